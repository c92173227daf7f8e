// The log with its graph, or one path's history.

const LOG_PAGE = 50;
const PATH_SEARCH_PAGE = 1000; // how many revisions to look through before asking

async function logPage(view) {
  const { path, rev } = view.route;
  const starts = rev ? [await view.namedLog("rev")] : view.branch.heads;
  const logs = view.lineage.ancestry(starts);
  const rows = path
    ? await inPages(el("ol.log"), pathRows(view, logs, path), PATH_SEARCH_PAGE, "Look further back")
    : await inPages(el("ol.log.graphed"), graphRows(view, logs), LOG_PAGE, "Show older revisions");
  const title = path ? ["History of ", el("bdi", shown(path))] : "Log";
  return [el("div.bar", el("h1", title), revisionForm(view)), el("section.card", rows)];
}

function revisionForm(view) {
  const input = el("input", { "aria-label": "Revision", placeholder: "Revision number", size: 16, required: "" });
  const submit = (event) => {
    event.preventDefault();
    location.hash = view.link("log", { rev: textToRaw(input.value.trim()), path: view.route.path });
  };
  return el("form.tools", { submit }, input, el("button", "Go"));
}

async function logRow(view, own, drawing) {
  if (own.isAbsent) {
    return el("li", drawing, el("div.entry.detail", `${revisionName(own)} is not on this host.`));
  }
  const log = await view.lineage.described(own);
  const isHead = view.branch.heads.some((head) => head.id === log.id);
  const subject = el("a.subject", { href: view.linkTo("change", log) }, subjectOf(log));
  const entry = el("div.entry", subject, fill(byline(log), [isHead && el("span.chip", "head")]));
  return el("li", drawing, entry, revisionLink(view, log, "files"));
}

async function* graphRows(view, logs) {
  const graph = new Graph();
  for await (const log of logs) yield logRow(view, log, graph.row(log));
}

// Follows renames. A merge repeats the changes that it brings, so it is left out.
async function* pathRows(view, logs, path) {
  const names = new Map(); // for each revision still to come, what the file may be called there
  for await (const log of logs) {
    const own = names.get(shortId(log)) ?? new Set([path]);
    const covers = (changed = "") => [...own].some((name) => changed === name || changed.startsWith(name + "/"));
    const touching = log.changes.filter(([, changed]) => covers(changed));
    const renames = new Map(touching.filter(([action]) => action === "rename").map(([, now, old]) => [now, old]));
    for (const [at, id] of log.parents.map(shortId).entries()) {
      const earlier = [...own].map((name) => (at === 0 && renames.get(name)) || name);
      names.set(id, new Set([...(names.get(id) ?? []), ...earlier]));
    }
    names.delete(shortId(log));
    yield touching.length && log.parents.length < 2 ? logRow(view, log) : null;
  }
}
