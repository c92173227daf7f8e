// A revision's directories and files.

const TEXT_LIMIT = 4 * MEBIBYTE;
const LINES_PER_PAGE = 5000;

async function filesPage(view) {
  const { path = "", rev } = view.route;
  const opened = await view.open();
  const { log, tree } = opened;
  const entry = path ? tree.get(path) : { kind: "dir" };
  if (!entry) {
    throw new Problem(`Revision ${revisionName(log)} has no ${shown(path)}`, "It may have been moved or deleted.");
  }
  const tools = el(
    "div.tools",
    path && el("a.button", { href: view.link("log", { path }) }, "History"),
    !rev && el("a.button", { href: view.linkTo("files", log, { path }) }, "Permanent link"),
    isFile(entry) && actionButton("Download", () => saveAs(entry.data, shown(nameOf(path)))),
    !path && actionButton("Download .tar.gz", () => saveTree(log, tree)),
  );
  const latest = el(
    "header",
    el("a.subject", { href: view.linkTo("change", log) }, subjectOf(log)),
    byline(log),
    revisionLink(view, log),
  );
  return [
    el("div.bar", breadcrumbs(view, path), tools),
    headNotices(view, opened),
    !path && getCommand(view.isUsual ? undefined : view.branch.name, rev && log),
    entry.kind === "dir"
      ? await directoryCards(view, tree, path, latest)
      : el("section.card", latest, await fileBody(view, tree, path)),
    treeVerdict(),
  ];
}

async function saveTree(log, tree) {
  const top = `${PROJECT_NAME.replace(/^\W+|[^\w.-]+/g, "_")}-${revisionName(log)}`;
  const time = Math.min(Math.max(Math.floor(Date.parse(log.date) / 1000) || 0, 0), 8 ** 11 - 1);
  saveAs(await archiveOf(tree, top, time), `${top}.tar.gz`);
}

async function directoryCards(view, tree, directory, latest) {
  const isFolder = (path) => ["dir", "link"].includes(tree.get(path).kind);
  const paths = directoriesOf(tree).get(directory).sort((left, right) => isFolder(right) - isFolder(left));
  const row = (path) => {
    const { kind, data } = tree.get(path);
    const detail = { dir: "", link: "pinned project", symlink: "symlink" }[kind] ?? sizeText(data.length);
    const link = el("a", { href: view.link("files", { path }) }, icon(kind), el("bdi", shown(nameOf(path))));
    return el("li", link, el("span.detail", detail));
  };
  const rows = await inPages(el("ul.rows"), mapped(paths, row), 1000);
  const listing = el("section.card", latest, paths.length ? rows : el("p.empty", "This directory is empty."));
  const readme = readmeCard(view, tree, paths);
  return el(readme ? "div.beside" : "div", listing, readme);
}

function isMarkdown(path) {
  return /\.(md|markdown)$/i.test(path);
}

function proseOf(view, tree, path) {
  const { data } = tree.get(path);
  const text = data.length <= MARKDOWN_LIMIT ? textOf(data) : null;
  if (text === null) return null;
  if (isMarkdown(path)) return renderMarkdown(text, { view, tree, directory: parentOf(path) });
  return el("pre.plain", visible(text.replaceAll("\r\n", "\n")));
}

function readmeCard(view, tree, paths) {
  const readmes = paths.filter((path) => /^readme(\.\w+)?$/i.test(nameOf(path)) && isFile(tree.get(path)));
  const path = readmes.find(isMarkdown) ?? readmes[0];
  const prose = path && proseOf(view, tree, path);
  if (!prose) return null;
  const title = el("a.subject", { href: view.link("files", { path }) }, shown(nameOf(path)));
  return el("section.card.readme", el("header", title), prose);
}

async function fileBody(view, tree, path) {
  const { kind, data } = tree.get(path);
  if (kind === "symlink") return el("p.empty", "A symbolic link to ", el("code", shown(toRaw(data))));
  if (kind === "link") return pinnedProject(data);
  const image = imageOf(data, shown(nameOf(path)));
  if (image) return el("div.picture", image);
  if (!data.length) return el("p.empty", "This file is empty.");
  const text = data.length <= TEXT_LIMIT ? textOf(data) : null;
  if (text === null) {
    return el("p.empty", `${data.length > TEXT_LIMIT ? "A large" : "A binary"} file of ${sizeText(data.length)}.`);
  }
  const line = Number(/^L(\d+)$/.exec(view.route.at ?? "")?.[1] ?? 0);
  const prose = isMarkdown(path) && !line && proseOf(view, tree, path);
  if (prose) return [el("p.aside", el("a", { href: view.link("files", { path, at: "L1" }) }, "Show the source")), prose];
  const row = (tokens, at) => {
    const anchor = `L${at + 1}`;
    const number = el("a.gutter", { href: view.link("files", { path, at: anchor }), tabindex: -1 }, `${at + 1}`);
    return el("div.line", { "data-anchor": anchor }, number, el("code", tokenNodes(tokens)));
  };
  const count = Math.max(LINES_PER_PAGE, Math.min(line + 100, 10 * LINES_PER_PAGE));
  return inPages(el("div.source", { tabindex: 0 }), mapped(tokenLines(text, nameOf(path)), row), count);
}

function pinnedProject(data) {
  const record = new ArxRecord(toRaw(data), "link", "This pinned reference");
  const facts = record.fields.map(({ key, words }) => [el("dt", shown(key)), el("dd", shown(unquote(words.join(" "))))]);
  return [el("p.aside", "Another project, pinned at a revision. The arx command fetches it."), el("dl.facts", facts)];
}
