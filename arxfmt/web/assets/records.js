// Records and logs, as spec/format.md defines them.

const TEXT_LIMITS = { readme: 64 << 10, log: 8 * MEBIBYTE, listing: 16 * MEBIBYTE, logs: 64 * MEBIBYTE };
const HASH = /^[0-9a-f]{64}$/;
const REVISION_DIRECTORY = /^[0-9a-f]{30}$/;
const LOG_KEYS = new Set(
  "id number tree parent foreign author date edition entries chain payload change changes-omitted".split(" "),
);

class ArxRecord {
  // `raw` is the title and the fields; `what` names the file in errors.
  constructor(raw, title, what, features = []) {
    const [first, ...lines] = raw.split("\n");
    check(first === `arx ${title}`, `${what} is not the ${title} that it should be`);
    this.what = what;
    this.body = "";
    this.fields = lines.filter(Boolean).map((line) => {
      const [key, ...words] = line.split(" ");
      return { key, words };
    });
    for (const [feature] of this.all("requires")) {
      if (features.includes(feature)) continue;
      throw new Problem(`${what} requires the feature ${shown(feature ?? "")}`, "Renew this page with: arx web");
    }
  }

  all(key) {
    return this.fields.filter((field) => field.key === key).map((field) => field.words);
  }

  value(key) {
    return this.all(key)[0]?.join(" ");
  }

  matching(word, pattern) {
    check(pattern.test(word ?? ""), `${this.what} has a malformed field`);
    return word;
  }

  number(word) {
    return Number(this.matching(word, /^(0|[1-9][0-9]{0,14})$/));
  }
}

async function parseRecord(bytes, title, what) {
  const raw = toRaw(bytes);
  check(raw.startsWith(`arx ${title}\n`), `${what} is not the ${title} that it should be`);
  const digits = /^\nend ([0-9a-f]{64})\n$/.exec(raw.slice(-70))?.[1];
  check(digits && (await mayHaveHash(bytes.subarray(0, -69), digits)), `${what} does not match its checksum`);
  const blank = raw.indexOf("\n\n");
  const record = new ArxRecord(raw.slice(0, blank < 0 ? -69 : blank), title, what);
  if (blank >= 0) record.body = raw.slice(blank + 2, -70);
  return record;
}

function parsePayload(record, words = []) {
  return {
    number: record.number(words[0]),
    directory: record.matching(words[1], REVISION_DIRECTORY),
    file: record.matching(words[2], /^(rev|patch)\.tgz$/),
    size: record.number(words[3]),
    hash: record.matching(words[4], HASH),
    unpackedSize: record.number(words[5]),
    tree: record.matching(words[6], HASH),
    treeSize: record.number(words[7]),
  };
}

function newestFirst(left, right) {
  return right.number - left.number || compare(left.id, right.id);
}

async function parseLog(bytes, what) {
  const record = await parseRecord(bytes, "log", what);
  const log = {
    record,
    id: record.matching(record.value("id"), HASH),
    number: record.number(record.value("number")),
    tree: record.matching(record.value("tree"), HASH),
    parents: record.all("parent").map(([id, number]) => ({
      id: record.matching(id, HASH),
      number: record.number(number),
    })),
    foreign: record.value("foreign"),
    author: unquote(record.value("author") ?? ""),
    date: record.value("date") ?? "",
    edition: record.number(record.value("edition") ?? "0"),
    message: record.body,
    chain: record.all("chain").map((words) => parsePayload(record, words)),
    payload: parsePayload(record, record.all("payload")[0]),
    changes: record.all("change").map((words) => words.map(unquote)),
  };
  const [main] = [...log.parents].sort(newestFirst);
  log.directory = log.id.slice(0, 15) + (main ? main.id.slice(0, 15) : "0".repeat(15));
  check(log.parents.length <= 256 && log.chain.length <= 257, `${what} is past the format's limits`);
  check(log.number === (main ? main.number + 1 : 0), `${what} has a number that its parents do not give`);
  check(log.payload.tree === log.tree, `${what} names a payload for another tree`);
  check(await mayHaveHash(toBytes(identityOf(log)), log.id), `${what} does not match its id`);
  return log;
}

function identityOf(log) {
  const parents = log.parents.map(({ id }) => `parent ${id}\n`).sort();
  const foreign = log.foreign === undefined ? "" : `foreign ${log.foreign}\n`;
  return `arx revision\ntree ${log.tree}\n${parents.join("")}${foreign}`;
}

async function descriptionDigest({ record, parents, message }) {
  if (!CAN_HASH) return "";
  const unlisted = record.fields.filter(({ key }) => !LOG_KEYS.has(key));
  const lines = [
    "arx description",
    ...parents.map(({ id }) => `parent ${id}`),
    `author ${record.value("author")}`,
    `date ${record.value("date")}`,
    ...unlisted.map(({ key, words }) => [key, ...words].join(" ")),
    ...(message ? ["", message] : []),
  ];
  const text = lines.join("\n") + "\n";
  return (await sha256(toBytes(`${text}end ${await sha256(toBytes(text))}\n`))).slice(0, 16);
}

// Of a revision's own log and its marks, the one that describes it.
async function describingLog(logs) {
  const ranked = await Promise.all(logs.map(async (log) => ({ log, digest: await descriptionDigest(log) })));
  ranked.sort(
    (left, right) =>
      right.log.edition - left.log.edition ||
      Date.parse(left.log.date) - Date.parse(right.log.date) ||
      compare(left.digest, right.digest),
  );
  return ranked[0].log;
}
