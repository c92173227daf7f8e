// The blocks of Markdown. `place` is the view and the directory that relative links start from.

const MARKDOWN_LIMIT = 300_000;
const DEEPEST_MARKUP = 8;
const FENCE = /^ {0,3}(`{3,}|~{3,}) *([\w+-]*)/;
const HEADING = /^ {0,3}(#{1,6})(?: |$)(.*)/;
const RULE = /^ {0,3}(?:(?:- *){3,}|(?:\* *){3,}|(?:_ *){3,})$/;
const UNDERLINE = /^ {0,3}(=+|-+)$/;
const QUOTE = /^ {0,3}> ?/;
const ITEM = /^ {0,3}(?:[-*+]|(\d{1,9})[.)]) {1,4}/;
const TABLE_RULE = /^(?=.*\|)[ |:]*-[ |:-]*$/;
const DEFINITION = /^ {0,3}\[([^\]]{1,200})\]: +<?([^\s>]+)/;

function renderMarkdown(text, place) {
  const lines = text.replaceAll("\t", "    ").split(/\r\n|[\r\n\u2028\u2029]/);
  const definitions = lines.map((line) => DEFINITION.exec(line)).filter(Boolean);
  const targets = new Map(definitions.map(([, label, target]) => [label.toLowerCase(), target]));
  return el("div.prose", markdownBlocks(lines, { ...place, targets, depth: 0 }));
}

function markdownBlocks(lines, outer) {
  if (outer.depth > DEEPEST_MARKUP) return [el("p", visible(lines.join("\n")))];
  const place = { ...outer, depth: outer.depth + 1 };
  const reader = {
    at: 0,
    peek: (ahead = 0) => lines[reader.at + ahead],
    next: () => lines[reader.at++],
    takeWhile(wanted) {
      const start = reader.at;
      while (reader.at < lines.length && wanted(lines[reader.at])) reader.at++;
      return lines.slice(start, reader.at);
    },
  };
  const blocks = [];
  while (reader.at < lines.length) blocks.push(markdownBlock(reader, place));
  return blocks;
}

function markdownBlock(reader, place) {
  const line = reader.peek();
  if (!line.trim() || DEFINITION.test(line)) return void reader.next();
  if (FENCE.test(line)) {
    const [, fence, language] = FENCE.exec(reader.next());
    const code = reader.takeWhile((next) => !next.trimStart().startsWith(fence));
    reader.next();
    return codeBlock(code, language);
  }
  if (line.startsWith("    ")) {
    return codeBlock(reader.takeWhile((next) => /^( {4}| *$)/.test(next)).map((next) => next.slice(4)), "");
  }
  if (line.trimStart().startsWith("<!--") && !line.includes("-->")) {
    reader.takeWhile((next) => !next.includes("-->"));
    return void reader.next();
  }
  if (HEADING.test(line)) {
    const [, marks, title] = HEADING.exec(reader.next());
    return markdownHeading(marks.length, title.trim().replace(/ #{1,6}$/, ""), place);
  }
  if (RULE.test(line)) return reader.next() && el("hr");
  if (QUOTE.test(line)) {
    const quoted = reader.takeWhile((next) => QUOTE.test(next)).map((next) => next.replace(QUOTE, ""));
    return el("blockquote", markdownBlocks(quoted, place));
  }
  if (ITEM.test(line)) return markdownList(reader, place);
  if (line.includes("|") && TABLE_RULE.test(reader.peek(1) ?? "")) return markdownTable(reader, place);
  const text = [reader.next(), ...reader.takeWhile((next) => !endsParagraph(next))].join("\n");
  if (UNDERLINE.test(reader.peek() ?? "")) return markdownHeading(reader.next().includes("=") ? 1 : 2, text, place);
  return el("p", markdownInline(text, place));
}

function endsParagraph(line) {
  return !line.trim() || [FENCE, HEADING, RULE, UNDERLINE, QUOTE, ITEM].some((pattern) => pattern.test(line));
}

function codeBlock(lines, language) {
  const code = tokenLines(lines.join("\n").trimEnd(), language).map((tokens) => [tokenNodes(tokens), "\n"]);
  return el("pre", { tabindex: 0 }, el("code", code));
}

function markdownHeading(level, text, place) {
  const heading = el(`h${Math.min(level + 1, 6)}`, markdownInline(text, place));
  heading.dataset.anchor = heading.textContent.trim().toLowerCase().replace(/[^\p{L}\p{N}_ -]/gu, "").replaceAll(" ", "-");
  return heading;
}

function markdownList(reader, place) {
  const start = ITEM.exec(reader.peek())[1];
  const items = [];
  for (let marker; (marker = ITEM.exec(reader.peek() ?? "")) && !marker[1] === !start; ) {
    const width = marker[0].length;
    const lines = [reader.next().slice(width)];
    const indent = (line) => line.length - line.trimStart().length;
    reader.takeWhile((line) => {
      const goesOn = lines.at(-1).trim() && !endsParagraph(line);
      const belongs = !line.trim() || indent(line) >= Math.min(width, indent(marker[0]) + 2) || goesOn;
      return belongs && lines.push(line.slice(Math.min(width, indent(line))));
    });
    items.push(el("li", markdownBlocks(lines, place)));
  }
  return el(start ? "ol" : "ul", { start }, items);
}

function markdownTable(reader, place) {
  const row = (line, tag) => {
    const cells = line.trim().replace(/^\||(?<!\\)\|$/g, "").split(/(?<!\\)\|/);
    return el("tr", cells.map((cell) => el(tag, markdownInline(cell.trim().replaceAll("\\|", "|"), place))));
  };
  const head = row(reader.next(), "th");
  reader.next();
  return el("table", head, reader.takeWhile((line) => line.includes("|")).map((line) => row(line, "td")));
}
