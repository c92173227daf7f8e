// A repository's branches and buckets, as their listings give them.

const STORED_NAME = /^[A-Za-z0-9_][A-Za-z0-9_.-]{0,30}$/;
const LOG_MARK = /^([0-9a-f]{15})-l([0-9]{1,5})-([0-9a-f]{8})$/;

function isTag(name) {
  return name.startsWith("tags/");
}

async function openRepository() {
  if (location.protocol === "file:") {
    throw new Problem("A browser cannot read a repository from a disk", "In this directory, run: arx serve .");
  }
  const [readme, listing] = await Promise.allSettled([
    fetchFile("README", TEXT_LIMITS.readme, { fresh: true }),
    fetchListing("", "branch listing"),
  ]);
  if (readme.reason instanceof Missing) {
    throw new Problem(
      "There is no repository here, or the host does not serve its README",
      "Some hosts must be told to serve files whose names have no extension.",
    );
  }
  if (readme.reason) throw readme.reason;
  const fields = toRaw(readme.value).replaceAll("\r\n", "\n").split("\n\n")[0];
  const settings = new ArxRecord(fields, "repository", "README", ["write-once"]);
  if (settings.value("format") !== "3") {
    throw new Problem("This page reads format 3 only", "Renew it with: arx web");
  }
  if (listing.reason instanceof Missing || listing.reason instanceof Damaged) {
    const remedy = settings.all("requires").length ? "arx serve" : "arx update-listing";
    throw new Problem(listing.reason.message, `This page needs the listings. The owner can run: ${remedy}`);
  }
  if (listing.reason) throw listing.reason;
  return new Repository(listing.value);
}

class Repository {
  constructor(listing) {
    this.root = new Branch(this, "", "", listing);
  }

  async branch(name) {
    let branch = this.root;
    for (const segment of name ? name.split("/") : []) branch = await branch?.child(segment);
    return branch ?? null;
  }

  // The branch that a name means, or null where there is none or no name leaves a choice.
  async choose(name) {
    for (const candidate of name === undefined ? ["", "main", "master"] : [name, `tags/${name}`]) {
      const branch = await this.branch(candidate);
      if (branch?.heads.length) return branch;
    }
    if (name !== undefined) return null;
    const found = [];
    for await (const branch of this.root.walk({ without: "tags" })) {
      if (branch.heads.length && found.push(branch) > 1) return null;
    }
    return found[0] ?? null;
  }
}

class Branch {
  #children = new Map();
  #buckets = new Map();

  constructor(repository, name, path, listing) {
    const lenderOf = (word) => (word === undefined ? name : unquote(word.slice(1)));
    Object.assign(this, { repository, name, path });
    this.heads = listing.all("head").map(([number, directory, id, lender]) => ({
      number: listing.number(number),
      directory: listing.matching(directory, REVISION_DIRECTORY),
      id: listing.matching(id, HASH),
      holder: lenderOf(lender),
    }));
    // Where the listing says that a directory stands, which saves reading its bucket's listing.
    this.holders = new Map([
      ...listing.all("chain").map((words) => [words[1], lenderOf(words[8])]),
      ...this.heads.map((head) => [head.directory, head.holder]),
    ]);
    this.starts = new Set(listing.all("bucket").map(([start]) => listing.number(start)));
    this.lenders = listing.all("lender").map(([word]) => lenderOf(word));
    this.directories = new Map(
      listing.all("branch").map(([directory, , segment = ""]) => {
        return [unquote(segment), listing.matching(directory, STORED_NAME)];
      }),
    );
    check(name.split("/").length <= 16, `${listing.what} is nested too deeply`);
  }

  // Null also for a branch that the listing names before it has been copied.
  async child(segment) {
    const directory = this.directories.get(segment);
    if (!directory) return null;
    const read = async (spelling) => {
      const path = `${this.path}${spelling}/`;
      const name = this.name ? `${this.name}/${segment}` : segment;
      return new Branch(this.repository, name, path, await fetchListing(path, "branch listing"));
    };
    // Some systems strip the period, and some hosts answer for the missing name with a page or a refusal.
    const other = directory.endsWith(".") ? directory.slice(0, -1) : `${directory}.`;
    const either = () => read(directory).catch((first) => read(other).catch(() => Promise.reject(first)));
    return remembered(this.#children, segment, either).catch(nullOn(Missing));
  }

  // This branch and all below it, fetched a few at a time. `failed` hears of those that cannot be read.
  async *walk({ without, order = compare, failed } = {}) {
    yield this;
    const segments = [...this.directories.keys()].filter((segment) => segment !== without).sort(order);
    for (let at = 0; at < segments.length; at += 12) {
      const reading = segments.slice(at, at + 12).map((segment) => this.child(segment).catch(failed));
      for (const child of await Promise.all(reading)) if (child) yield* child.walk({ order, failed });
    }
  }

  bucketPath(number) {
    return `${this.path}${number - (number % 256)}/`;
  }

  async bucket(number) {
    if (!this.starts.has(number - (number % 256))) return null;
    const path = this.bucketPath(number);
    const read = async () => new Bucket(this, path, await fetchListing(path, "bucket listing"));
    return remembered(this.#buckets, path, read).catch(nullOn(Missing));
  }
}

class Bucket {
  #packed = new Map();

  constructor(branch, path, listing) {
    Object.assign(this, { branch, path });
    this.revisions = listing.all("revision").map(([directory, number]) => ({
      directory: listing.matching(directory, REVISION_DIRECTORY),
      number: listing.number(number),
    }));
    this.logMarks = listing
      .all("mark")
      .map(([name]) => LOG_MARK.exec(name))
      .filter(Boolean)
      .map(([name, id, count, digits]) => ({ path: path + name, id, count: Number(count), digits }));
    this.isPacked = listing.all("derived").some(([name]) => name === "logs.gz");
  }

  // A log's bytes from logs.gz, which is only a hint.
  async packedLog(directory) {
    if (!this.isPacked) return undefined;
    const files = await remembered(this.#packed, "", () => this.#unpack().catch(nullOn(Problem)));
    return files?.get(`${directory}/log`);
  }

  async #unpack() {
    const path = this.path + "logs.gz";
    const bytes = await gunzipped(await fetchFile(path, TEXT_LIMITS.logs), TEXT_LIMITS.logs, path);
    const record = await parseRecord(bytes, "bucket logs", path);
    const body = toBytes(record.body);
    let at = 0;
    return new Map(record.all("file").map(([name, size]) => [name, body.subarray(at, (at += record.number(size)))]));
  }
}
