// Reading and writing the part of GNU tar that payloads use.

const BLOCK = 512;

function padded(size) {
  return Math.ceil(size / BLOCK) * BLOCK;
}

function upToNul(bytes) {
  const end = bytes.indexOf(0);
  return toRaw(end < 0 ? bytes : bytes.subarray(0, end));
}

// Each member's path, kind and data.
function readTar(bytes, what) {
  const members = [];
  let long = {};
  for (let at = 0; at + BLOCK <= bytes.length && bytes[at]; ) {
    const header = bytes.subarray(at, (at += BLOCK));
    const octal = (start, end) => parseInt(upToNul(header.subarray(start, end)), 8);
    const size = octal(124, 136);
    const type = String.fromCharCode(header[156]);
    check(size >= 0 && at + size <= bytes.length && "025LK".includes(type), `${what} is not a valid archive`);
    const data = bytes.subarray(at, at + size);
    at += padded(size);
    if (type === "L" || type === "K") {
      long[type] = upToNul(data);
      continue;
    }
    const path = long.L ?? upToNul(header.subarray(0, 100));
    const target = long.K ?? upToNul(header.subarray(157, 257));
    if (type === "5") members.push({ path: path.replace(/\/$/, ""), kind: "dir", data: new Uint8Array() });
    else if (type === "2") members.push({ path, kind: "symlink", data: toBytes(target) });
    else members.push({ path, kind: octal(100, 108) & 0o100 ? "exec" : "file", data });
    long = {};
  }
  return members;
}

function tarMember({ name, type, mode = 0o644, time = 0, target = "", data = new Uint8Array() }) {
  const header = new Uint8Array(BLOCK);
  const put = (at, raw) => header.set(toBytes(raw), at);
  const octal = (number, width) => number.toString(8).padStart(width, "0") + "\0";
  put(0, name.slice(0, 100));
  put(100, octal(mode, 7) + octal(0, 7) + octal(0, 7) + octal(data.length, 11) + octal(time, 11));
  put(148, " ".repeat(8) + type + target.slice(0, 100));
  put(257, "ustar  \0");
  put(148, octal(header.reduce((sum, byte) => sum + byte, 0), 6));
  const long = (kind, raw) =>
    raw.length > 100 ? tarMember({ name: "././@LongLink", type: kind, data: toBytes(raw + "\0") }) : [];
  const padding = new Uint8Array(padded(data.length) - data.length);
  return [...long("L", name), ...long("K", target), header, data, padding];
}

// A tree as a .tar.gz, inside the directory `top`. A pinned reference becomes an empty directory.
function archiveOf(tree, top, time) {
  const members = [...tree.keys()].sort(byComponents).map((path) => {
    const { kind, data } = tree.get(path);
    const name = `${top}/${path}`;
    if (kind === "dir" || kind === "link") return { name: name + "/", type: "5", mode: 0o755 };
    if (kind === "symlink") return { name, type: "2", mode: 0o777, target: toRaw(data) };
    return { name, type: "0", mode: kind === "exec" ? 0o755 : 0o644, data };
  });
  members.unshift({ name: top + "/", type: "5", mode: 0o755 });
  const blocks = members.flatMap((member) => tarMember({ ...member, time }));
  const archive = new Blob([...blocks, new Uint8Array(2 * BLOCK)]);
  return new Response(archive.stream().pipeThrough(new CompressionStream("gzip"))).blob();
}
