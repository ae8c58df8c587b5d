import call from "../../examples/1-call.sql";
import lateral from "../../examples/2-lateral.sql";
import partitions from "../../examples/3-partitions.sql";
import analyze from "../../examples/4-analyze.sql";
import endless from "../../examples/5-endless.sql";
import isolation from "../../examples/6-isolation.sql";

export const FIRST_SCRIPT = call;

/** An example's first line is a comment with its title. */
export const EXAMPLES = [call, lateral, partitions, analyze, endless, isolation].map((script) => ({
  title: script.slice("-- ".length, script.indexOf("\n")),
  script,
}));
