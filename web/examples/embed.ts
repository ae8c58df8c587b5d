// Embeds woma in a page. The package's assets are served at woma/, beside the page.

import { open } from "woma";

const woma = await open({ assets: "woma/" });
await woma.registerFile("notes.csv", "id,note\n1,sand and spinifex\n2,red sand\n");

const table = await woma.sql(`
  CREATE FUNCTION words(text STRING) RETURNS TABLE (word STRING)
  LANGUAGE PYTHON HANDLER 'Words' AS $$
  class Words:
      def eval(self, text):
          for word in text.split():
              yield (word,)
  $$;

  SELECT word, count(*) AS times
  FROM read_files('notes.csv'), LATERAL words(note)
  GROUP BY word ORDER BY times DESC LIMIT 1`);

for (const { word, times } of table) document.body.append(`${word}: ${times}`);
woma.close();
