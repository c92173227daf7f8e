// Turning a snapshot, or a patch and its base, into a tree.

function readPayload(bytes, file, what) {
  const title = file === "rev.tgz" ? "snapshot" : "patch";
  const [first, ...members] = readTar(bytes, what);
  check(first?.path === `_arx/${title}`, `${what} is not a ${title}`);
  const record = new ArxRecord(toRaw(first.data), title, what);
  if (title === "snapshot") return { record, members };
  const [number, directory] = record.all("base")[0] ?? [];
  const base = { number: record.number(number), directory: record.matching(directory, REVISION_DIRECTORY) };
  return { record, members, base };
}

function snapshotTree({ record, members }) {
  const byPath = (key) => new Map(record.all(key).map((words) => words.map(unquote)));
  const [ids, links] = [byPath("id"), byPath("link")];
  const tree = new Map();
  for (const member of members) {
    const { path } = member;
    setEntry(tree, path, links.has(path) ? { kind: "link", data: toBytes(links.get(path)) } : member, ids.get(path));
  }
  return tree;
}

// `room` is the size that the log declares for the tree; a few hunks could otherwise fill the memory.
function patchedTree(base, { record, members: [hunks, ...members] }, room) {
  const fault = `${record.what} does not apply to its base`;
  check(hunks?.path === "_arx/hunks", fault);
  const tree = new Map(base);
  let [used, taken] = [0, 0];
  for (const { key, words } of record.fields) {
    const [path = "", ...rest] = words.map(unquote);
    if (key === "delete") tree.delete(path);
    if (key === "dir") setEntry(tree, path, { kind: "dir" }, rest[0]);
    if (key === "link") setEntry(tree, path, { kind: "link", data: toBytes(rest[0] ?? "") }, rest[1]);
    if (key === "new") {
      check(members[taken]?.path === path, fault);
      setEntry(tree, path, members[taken++], rest[0]);
    }
    if (key === "edit") {
      const [kind, sourcePath, length, id] = rest;
      const source = base.get(sourcePath === "." ? path : sourcePath);
      check(source && isFile({ kind }), fault);
      const data = applyHunks(source.data, hunks.data.subarray(used, (used += record.number(length))), fault);
      check((room -= data.length) >= 0, fault);
      setEntry(tree, path, { kind, data }, id);
    }
  }
  return tree;
}

function applyHunks(source, hunks, fault) {
  if (!hunks.length) return source;
  const pieces = [];
  let copied = 0;
  for (let at = 0; at < hunks.length; ) {
    const line = /^(\d+) (\d+) (\d+)\n/.exec(toRaw(hunks.subarray(at, at + 40)));
    check(line, fault);
    const [start, end, count] = line.slice(1).map(Number);
    at += line[0].length;
    check(copied <= start && start <= end && end <= source.length && at + count <= hunks.length, fault);
    pieces.push(source.subarray(copied, start), hunks.subarray(at, (at += count)));
    copied = end;
  }
  pieces.push(source.subarray(copied));
  return joinBytes(pieces);
}
