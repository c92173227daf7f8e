// A tree is a Map from each raw path to its entry: kind, data and written id. Trees share entries.

const IGNORED_IN_NAMES = /[\u200c-\u200f\u202a-\u202e\u206a-\u206f\ufeff]/g;
const RESERVED_NAME = /(^|\\)(\.git|git~1|_arx)[. ]*(:|\\|$)/iu;

function parentOf(path) {
  return path.slice(0, Math.max(path.lastIndexOf("/"), 0));
}

function nameOf(path) {
  return path.slice(path.lastIndexOf("/") + 1);
}

// Keeps a directory's entries together, right after it.
function byComponents(left, right) {
  return compare(left.replaceAll("/", "\0"), right.replaceAll("/", "\0"));
}

function isFile(entry) {
  return entry?.kind === "file" || entry?.kind === "exec";
}

function setEntry(tree, path, { kind, data = new Uint8Array() }, id = "") {
  const name = nameOf(path);
  const isPlain = name && name !== "." && name !== ".." && !name.includes("\0") && !path.startsWith("/");
  const isAllowed = isPlain && !RESERVED_NAME.test(rawToText(name).replace(IGNORED_IN_NAMES, ""));
  check(isAllowed, `The tree has the forbidden path ${shown(path)}`);
  check(name.length <= 1024 && path.length <= 4096 && path.split("/").length <= 128, "A path is too long");
  check(!id.includes("\0"), `${shown(path)} has a malformed id`);
  tree.set(path, { kind, data, id });
}

// Each directory's paths, sorted by name. This also refuses an entry below a symlink or a file.
function directoriesOf(tree) {
  const directories = new Map([["", []]]);
  for (const [path, { kind }] of tree) if (kind === "dir") directories.set(path, []);
  for (const path of [...tree.keys()].sort(compare)) {
    if (!directories.has(parentOf(path))) throw new Damaged(`${shown(path)} is not inside a directory`);
    directories.get(parentOf(path)).push(path);
  }
  return directories;
}

async function treeHash(tree) {
  const directories = directoriesOf(tree);
  const line = async (path) => {
    const entry = tree.get(path);
    const hash = await (entry.kind === "dir" ? hashOf(path) : (entry.hash ??= sha256(entry.data)));
    return `${entry.kind} ${hash} ${nameOf(path)}\0${entry.id}\0`;
  };
  const hashOf = async (directory) => {
    const lines = await Promise.all(directories.get(directory).map(line));
    return sha256(toBytes("arx directory\n" + lines.join("")));
  };
  return hashOf("");
}

function fileIds(tree) {
  const ids = new Map([["", ""]]);
  for (const path of [...tree.keys()].sort(compare)) {
    ids.set(path, tree.get(path).id || `${ids.get(parentOf(path))}/${nameOf(path)}`);
  }
  return ids;
}

// What differs, as {path, oldPath, before, after}. Entries pair by file id, and failing that by path.
function treeChanges(oldTree, newTree) {
  const contentsOf = (tree) => new Map([...tree].filter(([, entry]) => entry.kind !== "dir"));
  const [unpaired, present] = [contentsOf(oldTree), contentsOf(newTree)];
  const oldPaths = new Map([...fileIds(oldTree)].map(([path, id]) => [id, path]));
  const newIds = fileIds(newTree);
  const changes = [];
  for (const sourceOf of [(path) => oldPaths.get(newIds.get(path)), (path) => path]) {
    for (const [path, after] of present) {
      const oldPath = sourceOf(path);
      const before = unpaired.get(oldPath);
      if (!before) continue;
      unpaired.delete(oldPath);
      present.delete(path);
      const isSame = oldPath === path && before.kind === after.kind && sameBytes(before.data, after.data);
      if (!isSame) changes.push({ path, oldPath, before, after });
    }
  }
  for (const [path, after] of present) changes.push({ path, oldPath: path, after });
  for (const [path, before] of unpaired) changes.push({ path, oldPath: path, before });
  return changes.sort((left, right) => byComponents(left.path, right.path));
}
