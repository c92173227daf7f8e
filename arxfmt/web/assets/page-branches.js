// All branches and tags.

const BRANCHES_PER_PAGE = 100;

async function branchesPage(repository) {
  const order = new Intl.Collator("en", { numeric: true }).compare;
  const tags = await repository.branch("tags");
  const cards = await Promise.all([
    branchCard("Branches", repository.root, { without: "tags", order }),
    branchCard("Tags", tags, { order: (left, right) => order(right, left) }),
  ]);
  return [el("div.bar", el("h1", "Branches and tags")), el("div.halves", cards)];
}

async function branchCard(title, top, options) {
  const failures = [];
  async function* rows() {
    const failed = (error) => void failures.push(el("li", problemCard(error)));
    for await (const branch of top?.walk({ ...options, failed }) ?? []) {
      if (branch.heads.length) yield branchRow(branch);
    }
    yield* failures;
  }
  const [list, more] = await inPages(el("ul.rows"), rows(), BRANCHES_PER_PAGE);
  const content = list.children.length ? [list, more] : el("p.empty", "None yet.");
  return el("section.card", el("header", el("h2.subject", title)), content);
}

function branchRow({ name, heads }) {
  const label = isTag(name) ? shown(name.slice("tags/".length)) : branchLabel(name);
  return el(
    "li",
    el("a", { href: addressOf("files", { branch: name }) }, el("bdi", label)),
    heads.length > 1 && el("span.chip", counted(heads.length, "head")),
    el("a.revision", { href: addressOf("log", { branch: name }) }, revisionName(heads[0])),
  );
}
