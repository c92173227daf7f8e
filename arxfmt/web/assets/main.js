// Showing the page that the address names.

const BRANCH_PAGES = new Map([["files", filesPage], ["log", logPage], ["change", changePage]]);
const session = { repository: new Map(), lineages: new Map(), turn: 0, shownAddress: null };

async function pageFor(route) {
  const repository = await remembered(session.repository, "", openRepository);
  if (route.page === "branches") return branchesPage(repository);
  if (!BRANCH_PAGES.has(route.page)) throw new Problem("There is no such page", "Choose one of the tabs above.");
  const branch = await repository.choose(route.branch);
  if (!branch && route.branch !== undefined) {
    throw new Problem(`There is no branch or tag ${branchLabel(route.branch)}`, "Branches lists those that exist.");
  }
  if (!branch && repository.root.directories.size) return branchesPage(repository);
  if (!branch) return [el("div.bar", el("h1", "Nothing has been committed yet")), getCommand()];
  if (!session.lineages.has(branch)) session.lineages.set(branch, new Lineage(branch));
  const view = new View(route, session.lineages.get(branch));
  if (route.branch === undefined) session.usual = branch;
  view.isUsual = branch === session.usual;
  route.branch = branch.name;
  return BRANCH_PAGES.get(route.page)(view);
}

function showFrame({ page, branch, rev, path }) {
  const tab = (name, label, isCurrent = page === name) => {
    const href = addressOf(name, { branch, rev: page === "log" || page === "files" ? rev : undefined });
    return el("a", { href, "aria-current": isCurrent && "page" }, label);
  };
  const place = branch !== undefined && [branchLabel(branch), rev && ` @ ${shown(rev.replace(/(\.\w{8})\w+/, "$1"))}`];
  const isHistory = page === "log" || page === "change";
  const content = [
    el("a.project", { href: "#" }, PROJECT_NAME),
    place && el("a.chip", { href: addressOf("files", { branch }), title: "The newest revision" }, el("bdi", place)),
    el("div.tabs", tab("files", "Files"), tab("log", "Log", isHistory), tab("branches", "Branches")),
  ];
  document.querySelector("nav").replaceChildren(...content.filter(Boolean));
  const subject = path ? shown(path) : page === "change" ? shown(rev ?? "") : page !== "files" && shown(page);
  document.title = [subject, PROJECT_NAME].filter(Boolean).join(" \xb7 ");
}

function showAnchor(main, anchor = "") {
  main.querySelector(".chosen")?.classList.remove("chosen");
  const target = [...main.querySelectorAll("[data-anchor]")].find((node) => node.dataset.anchor === rawToText(anchor));
  if (!anchor || !target) return false;
  target.classList.add("chosen");
  const { top } = target.getBoundingClientRect();
  if (top < 0 || top > innerHeight - 40) target.scrollIntoView({ block: "center" });
  return true;
}

async function showPage() {
  const main = document.querySelector("main");
  const route = currentRoute();
  const turn = ++session.turn;
  const addressNow = () => addressOf(route.page, { ...route, at: undefined });
  if (addressNow() !== session.shownAddress || !showAnchor(main, route.at)) {
    main.setAttribute("aria-busy", "true");
    const stale = objectUrls.length;
    const content = await pageFor(route).catch(problemCard);
    if (turn !== session.turn) return;
    for (const url of objectUrls.splice(0, stale)) URL.revokeObjectURL(url);
    main.replaceChildren();
    fill(main, [content]);
    showFrame(route);
    if (session.shownAddress !== null) main.focus({ preventScroll: true });
    session.shownAddress = addressNow();
    scrollTo(0, history.state?.scrolled ?? 0);
    showAnchor(main, route.at);
  }
  main.setAttribute("aria-busy", "false");
}

document.querySelector(".skip").addEventListener("click", () => document.querySelector("main").focus());
// A page is built anew on going back, so the browser cannot find the reader's place by itself.
history.scrollRestoration = "manual";
addEventListener("click", () => history.replaceState({ scrolled: scrollY }, ""), true);
addEventListener("hashchange", showPage);
showPage();
