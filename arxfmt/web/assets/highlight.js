// Syntax highlighting: comments, strings, keywords and numbers.
// An unclosed token runs to the end of its line or file, so that no text is scanned twice.

const HIGHLIGHT_LIMIT = 400_000;
const GRAMMARS = (() => {
  const hash = /(?<![^\s])#.*/;
  const slashes = /\/\/.*|\/\*[^]*?(?:\*\/|$)/;
  const double = /"(?:[^"\\\n]|\\[^])*"?/;
  const single = /(?<!\w)'(?:[^'\\\n]|\\[^])*'?/;
  const prefixed = /'(?:[^'\\\n]|\\[^])*'?/;
  const triple = /"""[^]*?(?:"""|$)|'''[^]*?(?:'''|$)/;
  const backticks = /`(?:[^`\\]|\\[^])*`?/;
  const character = /'(?:[^'\\\n]|\\.{1,9}?)'/;
  const words = (list) => new RegExp(`\\b(?:${list.trim().split(/\s+/).join("|")})\\b`);
  const flow = "if else for while do break continue return switch case default try catch finally throw true false";
  const typed = `${flow} class const enum struct static void int long char bool float double public private new`;
  const defined = /(?<=\b(?:def|class|function|fn|func|struct|interface) )\w+/;
  const code = (comment, string, keywords, name = [defined]) => ({
    comment,
    string,
    keyword: [words(keywords)],
    name,
    number: [/\b\d[\w.]*/],
  });
  return Object.entries({
    "py pyi python": code([/#.*/], [triple, double, prefixed], `and as assert async await break class continue def
      del elif else except False finally for from global if import in is lambda None nonlocal not or pass raise
      return True try while with yield`, [defined, /(?<![^\s])@[\w.]+/]),
    "js mjs cjs jsx ts tsx javascript typescript": code([slashes], [double, single, backticks], `${flow} async await
      class const delete enum export extends from function import in instanceof interface let new null of static
      super this type typeof undefined var yield`),
    "c h cc cpp cxx hpp m java cs kt swift scala dart php": code([slashes], [double, single], `${typed} abstract auto
      extends extern final fun func function goto implements import inline interface let namespace null NULL nullptr
      override package protected short signed sizeof template this typedef union unsigned using val var virtual
      volatile`, [defined, /(?<=^|\n)# *[a-z]+/]),
    "go rs rust zig": code([slashes], [double, character, backticks], `${flow} as async await chan const defer dyn
      enum fn func go impl import in interface let loop map match mod move mut nil package pub range select self
      Self static struct trait type unsafe use var where`),
    "sh bash zsh shell makefile mk dockerfile tcl": code([hash], [double, single], `case do done elif else esac exit
      export fi for foreach function if in local proc return set then until while`, [/\$\{?\w+\}?/]),
    "rb ruby pl pm perl r ex exs": code([hash], [double, single], `begin class def do else elsif end ensure false for
      foreach function if module my nil require rescue return self sub true unless until use when while yield`),
    "sql lua hs": code([/--.*/], [double, single], `and by case create delete do else end from function if insert
      into join let local nil not null on or order return select set table then update values where AND BY CREATE
      DELETE DROP FROM INSERT INTO JOIN KEY NOT NULL ON OR ORDER PRIMARY SELECT SET TABLE UPDATE VALUES WHERE`),
    "json toml yaml yml ini cfg conf lock": code([hash], [triple, double, single], "true false null", [
      /(?<=^|\n)\[.*/,
      /(?<![^\s])[\w.-]+(?=:\s| ?=)/,
    ]),
    "css scss less": code([/\/\*[^]*?(?:\*\/|$)/], [double, single], "important", [/(?<![^\s{;])[\w-]+(?=: )/]),
    "html htm xml svg xhtml vue jinja": {
      comment: [/<!--[^]*?(?:-->|$)/],
      string: [/(?<==)"[^"\n]*"?/],
      keyword: [/<\/?[\w:!?-]+>?/],
    },
    "md markdown rst": { string: [/``?[^`\n]+`?`?/], name: [/(?<=^|\n)(?:#{1,6} .*|[=~^-]{3,}|\.\. [\w-]+::)/] },
    "diff patch": { string: [/(?<=^|\n)\+.*/], keyword: [/(?<=^|\n)-.*/], name: [/(?<=^|\n)@@.*/] },
  }).map(([names, kinds]) => {
    const groups = Object.entries(kinds).map(([kind, forms]) => {
      return `(?<${kind}>${forms.map((form) => form.source).join("|")})`;
    });
    return { names: names.split(" "), pattern: new RegExp(groups.join("|"), "g") };
  });
})();

// Each line as a list of [text, kind]. `name` is a file's name or a language's.
function tokenLines(text, name) {
  const language = name.split(".").at(-1).toLowerCase();
  const grammar = text.length <= HIGHLIGHT_LIMIT && GRAMMARS.find(({ names }) => names.includes(language));
  const source = text.replaceAll("\r\n", "\n");
  const lines = [[]];
  const add = (piece, kind) => {
    for (const [at, part] of piece.split("\n").entries()) {
      if (at) lines.push([]);
      if (part) lines.at(-1).push([part, kind]);
    }
  };
  let done = 0;
  for (const found of grammar ? source.matchAll(grammar.pattern) : []) {
    add(source.slice(done, found.index));
    add(found[0], Object.keys(found.groups).find((kind) => found.groups[kind] !== undefined));
    done = found.index + found[0].length;
  }
  add(source.slice(done));
  if (!lines.at(-1).length) lines.pop();
  return lines;
}

function tokenNodes(tokens = []) {
  return tokens.map(([text, kind]) => (kind ? el(`span.${kind}`, visible(text)) : visible(text)));
}
