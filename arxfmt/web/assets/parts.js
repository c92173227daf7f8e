// Pieces that several pages show.

// `arx serve` names the repository's true place; elsewhere that is the page's own address.
const PROJECT_URL = document.querySelector("meta[name=arx-location]").content || ROOT_URL.replace(/\/$/, "");
const PROJECT_NAME = shown(unquote(textToRaw(PROJECT_URL.split(/[/\\]/).findLast(Boolean) ?? "")));
const ICONS = {
  dir: "M1.5 3h4.5l1.5 2h7v8.5h-13z",
  file: "M3.5 1.5h6l3 3v10h-9zM9.5 1.5v3h3",
  exec: "M1.5 2.5h13v11h-13zM4.5 6l2 2-2 2M8.5 10.5h3",
  symlink: "M2.5 13v-3a4 4 0 0 1 4-4h7M10 2.5l3.5 3.5-3.5 3.5",
  link: "M1.5 3h4.5l1.5 2h7v8.5h-13zM5 9.5h6M9 7.5l2 2-2 2",
};

function icon(kind) {
  return el(`svg.icon.${kind}`, { viewBox: "0 0 16 16", role: "img", "aria-label": kind }, el("path", { d: ICONS[kind] }));
}

function branchLabel(name) {
  return name ? shown(name) : "default branch";
}

// One word for a POSIX shell, whatever a branch is called.
function shellWord(raw) {
  if (/^[\w@%+=:,./-]+$/.test(raw)) return raw;
  if (shown(raw) === rawToText(raw) && !/['\\]/.test(raw)) return `'${rawToText(raw)}'`;
  return `$'${raw.replace(/[^\w@%+=:,./ -]/g, (byte) => `\\x${hexOf(byte.charCodeAt(0))}`)}'`;
}

function getCommand(branch, revision) {
  const address = textToRaw(PROJECT_URL) + (branch === undefined ? "" : `,${branch}`);
  const command = el("code", `arx get ${shellWord(address + (revision ? `@${revisionName(revision)}` : ""))}`);
  const copy = async (button) => {
    getSelection().selectAllChildren(command);
    const copied = await navigator.clipboard?.writeText(command.textContent).then(() => true, () => false);
    button.textContent = copied || document.execCommand("copy") ? "Copied" : "Selected";
  };
  return el("div.command", command, actionButton("Copy", copy));
}

function subjectOf(log) {
  return shown(log.message.slice(0, 2000).replace(/^[\r\n]+/, "").split(/\r?\n/)[0]) || "(no message)";
}

function byline(log) {
  return el(
    "span.byline",
    el("bdi", { title: shown(log.author) }, shown(log.author.slice(0, 300).replace(/ <[^<]*>$/, ""))),
    el("time", { title: shown(log.date) }, shown(log.date.slice(0, 10))),
    log.edition > 0 && el("span.chip", "amended"),
    log.unreadMarks > 0 && el("span.chip", "an amendment cannot be read"),
  );
}

function revisionLink(view, revision, page = "change") {
  const parts = [`${revision.number}`, el("span", `.${revision.id.slice(0, 8)}`)];
  return el("a.revision", { href: view.linkTo(page, revision) }, parts);
}

function headNotices(view, { log, awaited }) {
  const others = view.route.rev ? [] : view.branch.heads.slice(1);
  return [
    awaited &&
      notice(`Revision ${revisionName(awaited)} has not all arrived on this host. This is ${revisionName(log)}.`),
    others.length > 0 &&
      notice(
        `This branch has ${others.length + 1} heads. Besides this one:`,
        others.slice(0, 20).map((head) => [" ", revisionLink(view, head, "files")]),
      ),
  ];
}

function treeVerdict() {
  return CAN_HASH
    ? el("p.verdict.checked", "These files match the revision's tree hash.")
    : el("p.verdict", "The tree hash was not checked: browsers allow that only over HTTPS.");
}

function breadcrumbs(view, path) {
  const names = path ? path.split("/") : [];
  const crumb = (label, depth) =>
    depth === names.length
      ? el("bdi", label)
      : el("a", { href: view.link("files", { path: names.slice(0, depth).join("/") }) }, el("bdi", label));
  return el("h1.crumbs", crumb(PROJECT_NAME, 0), names.map((name, at) => [el("span", "/"), crumb(shown(name), at + 1)]));
}
