// One revision: its description, and how it differs from a parent or any other revision.

const FILES_PER_PAGE = 40;
const DIFF_LINES_PER_PAGE = 600;

async function changePage(view) {
  const opened = await view.open();
  const { log, tree } = opened;
  const body = log.message.replaceAll("\r\n", "\n").replace(/^\n*[^\n]{0,2000}\n*/, "");
  return [
    el(
      "div.bar",
      el("h1", subjectOf(log)),
      el("div.tools", el("a.button", { href: view.linkTo("files", log) }, "Browse the files")),
    ),
    headNotices(view, opened),
    el("section.card", body && el("pre.plain.message", visible(rawToText(body).trimEnd())), revisionFacts(view, log)),
    await differences(view, log, tree).catch(problemCard),
  ];
}

function revisionFacts(view, log) {
  const parent = (one) => {
    const href = view.linkTo("change", log, { against: revisionName(one, 15) });
    return el("div", revisionLink(view, one), log.parents.length > 1 && [" ", el("a", { href }, "compare")]);
  };
  const facts = {
    Author: el("bdi", shown(log.author)),
    Date: shown(log.date.replace("T", " ")),
    Revision: el("code", revisionName(log, 64)),
    [log.parents.length > 1 ? "Parents" : "Parent"]: log.parents.length > 0 && log.parents.map(parent),
    Imported: log.foreign && el("code", shown(log.foreign)),
    Amended: log.edition > 0 && `This is edition ${log.edition} of the description.`,
    Warning: log.unreadMarks > 0 && "An amendment of the description cannot be read.",
  };
  return el("dl.facts", Object.entries(facts).map(([name, value]) => value && [el("dt", name), el("dd", value)]));
}

async function differences(view, log, tree) {
  const [parent] = log.parents;
  const other = await (view.route.against ? view.namedLog("against") : parent && view.lineage.log(parent));
  const changes = treeChanges(other ? await rebuildTree(view.lineage, other) : new Map(), tree);
  async function* cards() {
    for (const change of changes) yield changeCard(view, change, change.after ? log : other);
  }
  return [
    el("h2", `${counted(changes.length, "file")} changed`, other && [" since ", revisionLink(view, other)]),
    await inPages(el("div"), cards(), FILES_PER_PAGE, "Show more files"),
    treeVerdict(),
  ];
}

async function changeCard(view, { path, oldPath, before, after }, log) {
  const notes = [
    !before && "added",
    !after && "deleted",
    oldPath !== path && `renamed from ${shown(oldPath)}`,
    before && after && before.kind !== after.kind && `${before.kind} \u2192 ${after.kind}`,
    !(before && after) && (before ?? after).kind !== "file" && (before ?? after).kind,
  ];
  const title = el("a.subject", { href: view.linkTo("files", log, { path }) }, el("bdi", shown(path)));
  const header = el("header", title, notes.map((note) => note && el("bdi.chip", note)));
  const [oldData, newData] = [before, after].map((entry) => entry?.data ?? new Uint8Array());
  if (sameBytes(oldData, newData)) return el("section.card.change", header);
  const texts = [oldData, newData].map((data) => (data.length <= TEXT_LIMIT ? textOf(data) : null));
  if (texts.includes(null)) {
    const sizes = `Binary or large: ${sizeText(oldData.length)} \u2192 ${sizeText(newData.length)}`;
    return el("section.card.change", header, el("p.empty", sizes));
  }
  return el("section.card.change", header, await textDiff(texts, nameOf(path), header));
}

function textDiff(texts, name, header) {
  const lines = texts.map((text) => text.match(/[^\n]*\n|[^\n]+/g) ?? []);
  const rows = diffRows(...lines);
  const count = (wanted) => rows.filter(({ sign }) => sign === wanted).length;
  if (!count("+") && !count("-")) return el("p.empty", "Only the encoding changed.");
  header.append(el("span.tally", el("ins", `+${count("+")}`), " ", el("del", `\u2212${count("-")}`)));
  const tokens = texts.map((text) => tokenLines(text, name));
  const endingsDiffer = texts.every(Boolean) && texts[0].includes("\r\n") !== texts[1].includes("\r\n");
  const row = ({ skipped, sign, before, after }) => {
    if (skipped) return el("div.skipped", counted(skipped, "unchanged line"));
    const [side, at] = sign === "-" ? [0, before] : [1, after];
    const line = lines[side][at];
    const ending = !line.endsWith("\n") ? "no line end" : endingsDiffer && line.endsWith("\r\n") && "CRLF";
    return el(
      { "+": "div.line.added", "-": "div.line.removed", " ": "div.line" }[sign],
      [before, after].map((position) => el("span.gutter", position === undefined ? "" : `${position + 1}`)),
      el("span.sign", sign),
      el("code", tokenNodes(tokens[side][at])),
      sign !== " " && ending && el("span.chip", ending),
    );
  };
  return inPages(el("div.source", { tabindex: 0 }), mapped(withContext(rows), row), DIFF_LINES_PER_PAGE);
}
