// One branch's history: finding revisions, also borrowed ones, reading their logs and walking them.

const LOOK_AHEAD = 24; // how many numbers' logs to ask for before the walk reaches them

class Ambiguous extends Problem {
  constructor(choices) {
    super(`Several revisions have the number ${choices[0].number}`, "Name one as NUMBER.ID.");
    this.choices = choices;
  }
}

class Lineage {
  #logs = new Map();
  #marks = new Map();

  constructor(branch) {
    this.branch = branch;
  }

  async *#allBranches() {
    const { repository, lenders } = this.branch;
    yield this.branch;
    for (const name of lenders) {
      const lender = await repository.branch(name);
      if (lender) yield lender;
    }
    yield* repository.root.walk({ failed: nullOn(Damaged) });
  }

  // The first bucket that holds revisions with this number and start of an id, and their directories.
  async locate(number, prefix) {
    const digits = prefix.slice(0, 15);
    for await (const branch of this.#allBranches()) {
      const bucket = await branch.bucket(number);
      const found = bucket?.revisions.filter((one) => one.number === number && one.directory.startsWith(digits));
      if (found?.length) return { bucket, directories: found.map((one) => one.directory) };
    }
    throw new Missing(
      `Revision ${revisionName({ number, id: prefix })} is not in this repository`,
      "It may be in another copy of the project.",
    );
  }

  async directoryPath({ number, directory }) {
    const holder = this.branch.holders.get(directory);
    const hinted = holder === undefined ? null : await this.branch.repository.branch(holder);
    const branch = hinted ?? (await this.locate(number, directory)).bucket.branch;
    return `${branch.bucketPath(number)}${directory}/`;
  }

  // The log in a main directory. `bucket` allows it to come from logs.gz.
  logAt(place, bucket) {
    return remembered(this.#logs, `${place.number}/${place.directory}`, async () => {
      const path = (bucket ? `${bucket.path}${place.directory}/` : await this.directoryPath(place)) + "log";
      const parse = async (bytes) => {
        const log = await parseLog(bytes, path);
        check(log.number === place.number && log.directory === place.directory, `${path} is another revision's`);
        return log;
      };
      const packed = await bucket?.packedLog(place.directory);
      const log = packed && (await parse(packed).catch(nullOn(Damaged)));
      return log || fetchChecked(path, TEXT_LIMITS.log, parse);
    });
  }

  // `id` may be the start of one. `inBulk` says that the logs before it will be wanted too.
  async log({ number, id }, { inBulk = false } = {}) {
    const head = id.length >= 12 && this.branch.heads.find((one) => one.number === number && one.id.startsWith(id));
    const { bucket, directories } = head ? { directories: [head.directory] } : await this.locate(number, id);
    if (directories.length > 1) throw new Ambiguous(directories.map((directory) => ({ number, id: directory })));
    if (inBulk && bucket && !bucket.isPacked) this.#lookAhead(bucket, number);
    const log = await this.logAt({ number, directory: directories[0] }, inBulk ? bucket : undefined);
    if (!log.id.startsWith(id)) throw new Missing(`Revision ${number}.${id} is not in this repository`);
    return log;
  }

  #lookAhead(bucket, number) {
    const soon = bucket.revisions.filter((one) => one.number <= number && one.number > number - LOOK_AHEAD);
    for (const place of soon.slice(0, 4 * LOOK_AHEAD)) this.logAt(place, bucket).catch(() => {});
  }

  // The log with the author, date and message that stand, which may be an amendment's.
  async described(log) {
    const own = await this.branch.bucket(log.number).catch(nullOn(Damaged));
    const isOwn = this.branch.holders.get(log.directory) === this.branch.name;
    const holding = isOwn ? null : await this.locate(log.number, log.id).catch(nullOn(Problem));
    const marks = [...new Set([own, holding?.bucket])]
      .flatMap((bucket) => bucket?.logMarks ?? [])
      .filter((mark) => log.id.startsWith(mark.id));
    const latest = marks.sort((left, right) => right.count - left.count).slice(0, 16);
    const others = await Promise.all(latest.map((mark) => this.#markedLog(mark)));
    const valid = others.filter((other) => other?.id === log.id);
    const unreadMarks = others.length - valid.length;
    const { author, date, message, edition } = valid.length ? await describingLog([log, ...valid]) : log;
    return { ...log, author, date, message, edition, unreadMarks };
  }

  #markedLog({ path, digits }) {
    const parse = async (bytes) => {
      check(await mayHaveHash(bytes, digits), `${path} does not match its name`);
      const isSigned = toRaw(bytes.subarray(0, 16)) === "arx signed file\n";
      return parseLog(isSigned ? toBytes((await parseRecord(bytes, "signed file", path)).body) : bytes, path);
    };
    const read = () => fetchChecked(path, 2 * TEXT_LIMITS.log, parse);
    return remembered(this.#marks, path, read).catch(nullOn(Missing)).catch(nullOn(Damaged));
  }

  // Where a revision's log has not arrived, the name of its directory still gives its main parent.
  async #listedParent({ number, id }) {
    const head = this.branch.heads.find((one) => one.id.startsWith(id));
    const directory = head?.directory ?? (await this.locate(number, id).catch(nullOn(Missing)))?.directories[0];
    return directory && number > 0 ? { number: number - 1, id: directory.slice(15) } : null;
  }

  // The starts and their ancestors, children first. One that is not here comes with `isAbsent`.
  async *ancestry(starts) {
    const waiting = [...starts];
    const seen = new Set(starts.map(shortId));
    while (waiting.length) {
      const next = waiting.sort(newestFirst).shift();
      const log = await this.log(next, { inBulk: true }).catch(nullOn(Missing));
      const parents = log?.parents ?? [await this.#listedParent(next)].filter(Boolean);
      for (const parent of parents) {
        if (!seen.has(shortId(parent))) waiting.push(parent);
        seen.add(shortId(parent));
      }
      yield log ?? { ...next, parents, changes: [], isAbsent: true };
    }
  }

  // `attempt` on the newest head's log. While a copy is under way, it may succeed only on an earlier one.
  async newestComplete(attempt) {
    const [head] = this.branch.heads;
    let failure;
    for (let [tries, next] = [0, head]; next && tries < 64; tries++, next = await this.#listedParent(next)) {
      try {
        return { ...(await attempt(await this.log(next))), awaited: next === head ? null : head };
      } catch (error) {
        if (!(error instanceof Missing)) throw error;
        failure ??= error;
      }
    }
    throw failure;
  }
}

function shortId({ id }) {
  return id.slice(0, 15);
}

function revisionName({ number, id }, digits = 8) {
  return id ? `${number}.${id.slice(0, digits)}` : `${number}`;
}
