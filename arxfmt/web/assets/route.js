// Addresses. All that a view shows follows from the part after "#", so every view can be shared.

const ROUTE_KEYS = ["branch", "rev", "against", "path", "at"];

// Values are raw strings, so that any name survives.
function currentRoute() {
  const [, page, query] = /^#?([^?]*)\??([^]*)/.exec(location.hash);
  const route = { page: page || "files" };
  for (const pair of query.split("&")) {
    const [, key, value] = /^([^=]*)=?([^]*)/.exec(pair);
    if (ROUTE_KEYS.includes(key)) route[key] = unquote(textToRaw(value));
  }
  return route;
}

function addressOf(page, route = {}) {
  const quoted = (raw) => raw.replace(/[^\w./-]/g, (byte) => "%" + hexOf(byte.charCodeAt(0)).toUpperCase());
  const keys = ROUTE_KEYS.filter((key) => route[key] || (key === "branch" && route[key] === ""));
  const query = keys.map((key) => `${key}=${quoted(route[key])}`).join("&");
  return `#${page}${query && "?"}${query}`;
}

function parseRevision(text) {
  const [, number, id = ""] = /^(\d{1,10})(?:\.([0-9a-f]{1,64}))?$/.exec(text) ?? [];
  if (!number) throw new Problem(`${shown(text)} is not a revision`, "Write its number, or NUMBER.ID as in 12.3fa9.");
  return { number: Number(number), id };
}

// What every page of a branch is made from.
class View {
  constructor(route, lineage) {
    Object.assign(this, { route, lineage, branch: lineage.branch });
  }

  link(page, more = {}) {
    return addressOf(page, { branch: this.branch.name, rev: this.route.rev, ...more });
  }

  linkTo(page, revision, more = {}) {
    return this.link(page, { rev: revisionName(revision, 15), ...more });
  }

  // The log of the revision that the address names under `key`.
  async namedLog(key) {
    const revision = parseRevision(this.route[key]);
    if (!revision.id && revision.number > this.branch.heads[0].number) {
      throw new Problem(`This branch ends at revision ${this.branch.heads[0].number}`, "The log lists them all.");
    }
    try {
      return await this.lineage.log(revision);
    } catch (error) {
      const choice = (one) => {
        const href = addressOf(this.route.page, { ...this.route, [key]: revisionName(one, 15) });
        return [" ", el("a.revision", { href }, revisionName(one))];
      };
      throw error instanceof Ambiguous ? new Problem(error.message, ["Choose one:", error.choices.map(choice)]) : error;
    }
  }

  // The revision that the address names, or the newest: its described log and its tree.
  async open() {
    const attempt = async (own) => {
      const [log, tree] = await Promise.all([this.lineage.described(own), rebuildTree(this.lineage, own)]);
      return { log, tree };
    };
    return this.route.rev ? attempt(await this.namedLog("rev")) : this.lineage.newestComplete(attempt);
  }
}
