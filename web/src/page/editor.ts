import { defaultKeymap, history, historyKeymap, isolateHistory } from "@codemirror/commands";
import { pythonLanguage } from "@codemirror/lang-python";
import { SQLDialect } from "@codemirror/lang-sql";
import { bracketMatching, HighlightStyle, indentUnit, syntaxHighlighting } from "@codemirror/language";
import { EditorView, highlightActiveLine, highlightSpecialChars, keymap, lineNumbers } from "@codemirror/view";
import { parseMixed } from "@lezer/common";
import { tags } from "@lezer/highlight";
import type { Position } from "../api/index.js";

const KEYWORDS = `add all alter analyze and anti any as asc between by case cast catalog comment create credentials
  cross current database default desc describe deterministic distinct div drop else end environment except exists explain extended
  filter following from full function functions grant group handler having if ilike in inner insert intersect interval
  into is isolation join language lateral left like limit natural not nulls offset on or order outer over overwrite owner
  partition pivot preceding python qualify recursive replace return returns revoke right rlike rows schema secrets select
  semi set show single strict table tables temp temporary then to unbounded union unpivot use using values view when where window
  with`;
const TYPES = `array bigint binary boolean byte char date decimal double float int integer long map short smallint string
  struct timestamp timestamp_ntz tinyint varchar void`;

/** A dollar-quoted string is a function's body. */
const python = parseMixed((node, input) => {
  if (node.name !== "String") return null;
  const quote = /^\$\w*\$/.exec(input.read(node.from, Math.min(node.to, node.from + 64)))?.[0];
  if (!quote) return null;
  const from = node.from + quote.length;
  const to = input.read(node.to - quote.length, node.to) === quote ? node.to - quote.length : node.to;
  return from < to ? { parser: pythonLanguage.parser, overlay: [{ from, to }] } : null;
});

const { language } = SQLDialect.define({
  keywords: KEYWORDS.split(/\s+/).join(" "),
  types: TYPES.split(/\s+/).join(" "),
  backslashEscapes: true,
  doubleDollarQuotedStrings: true,
  doubleQuotedStrings: true,
  identifierQuotes: "`",
}).configureLanguage({ wrap: python });

const shared = [
  { tag: tags.string, class: "code-string" },
  { tag: [tags.number, tags.bool, tags.null], class: "code-value" },
  { tag: tags.comment, class: "code-comment" },
  { tag: [tags.typeName, tags.className, tags.function(tags.definition(tags.variableName))], class: "code-name" },
];

const colours = [
  HighlightStyle.define([{ tag: tags.keyword, class: "sql-keyword" }, ...shared], { scope: language }),
  HighlightStyle.define([{ tag: tags.keyword, class: "python-keyword" }, ...shared], { scope: pythonLanguage }),
];

export class Editor {
  readonly #view: EditorView;

  constructor(parent: HTMLElement, text: string, onChange: () => void) {
    this.#view = new EditorView({
      parent,
      doc: text,
      extensions: [
        language,
        colours.map((style) => syntaxHighlighting(style)),
        lineNumbers(),
        highlightActiveLine(),
        highlightSpecialChars(),
        bracketMatching(),
        history(),
        indentUnit.of("    "),
        // Tab is left to move the focus, and Mod-Enter to run the script.
        keymap.of([...defaultKeymap.filter(({ key }) => key !== "Mod-Enter"), ...historyKeymap]),
        EditorView.contentAttributes.of({ "aria-label": "SQL", tabindex: "0" }),
        EditorView.updateListener.of((update) => update.docChanged && onChange()),
      ],
    });
  }

  get text(): string {
    return this.#view.state.doc.toString();
  }

  /** Undo brings the earlier script back. */
  replace(insert: string): void {
    const changes = { from: 0, to: this.#view.state.doc.length, insert };
    const annotations = isolateHistory.of("full");
    this.#view.dispatch({ changes, annotations, selection: { anchor: 0 }, scrollIntoView: true });
  }

  /** Adds a one-line statement at the end, unless the script has it, and returns the number of its line. */
  include(statement: string): number {
    const { text } = this;
    if (!text.includes(statement)) {
      const kept = text.trimEnd();
      const gap = kept === "" ? "" : kept.endsWith(";") ? "\n\n" : "\n;\n\n";
      this.#view.dispatch({ changes: { from: kept.length, to: text.length, insert: `${gap}${statement}\n` } });
    }
    const anchor = this.text.lastIndexOf(statement);
    this.#view.dispatch({ selection: { anchor }, scrollIntoView: true });
    return this.#view.state.doc.lineAt(anchor).number;
  }

  goTo({ line, column }: Position): void {
    const { doc } = this.#view.state;
    const { from, text } = doc.line(Math.min(line, doc.lines));
    const anchor = from + [...text].slice(0, column - 1).join("").length;
    this.#view.dispatch({ selection: { anchor }, scrollIntoView: true });
    this.#view.focus();
  }
}
