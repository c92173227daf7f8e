// Bytes, hashes and gzip. A "raw" string holds one byte in each character, so it sorts as the format does.

const CAN_HASH = Boolean(globalThis.crypto?.subtle); // browsers offer it over HTTPS and on this machine only
const MEBIBYTE = 1 << 20;

class Problem extends Error {
  constructor(message, hint = "") {
    super(message);
    this.hint = hint;
  }
}

class Missing extends Problem {}

class Damaged extends Problem {
  constructor(message) {
    super(message, "The owner can check the repository with: arx verify");
  }
}

function check(condition, message) {
  if (!condition) throw new Damaged(message);
}

function toRaw(bytes) {
  let raw = "";
  for (let at = 0; at < bytes.length; at += 8192) {
    raw += String.fromCharCode.apply(null, bytes.subarray(at, at + 8192));
  }
  return raw;
}

function toBytes(raw) {
  const bytes = new Uint8Array(raw.length);
  for (let at = 0; at < raw.length; at++) bytes[at] = raw.charCodeAt(at);
  return bytes;
}

function textToRaw(text) {
  return toRaw(new TextEncoder().encode(text));
}

function rawToText(raw) {
  return new TextDecoder("utf-8", { ignoreBOM: true }).decode(toBytes(raw));
}

function hexOf(byte) {
  return byte.toString(16).padStart(2, "0");
}

function unquote(word) {
  return word.replace(/%([0-9A-F]{2})/gi, (_, digits) => String.fromCharCode(parseInt(digits, 16)));
}

function compare(left, right) {
  return left < right ? -1 : left > right ? 1 : 0;
}

function sameBytes(left, right) {
  return left === right || (left.length === right.length && left.every((byte, at) => byte === right[at]));
}

function joinBytes(pieces) {
  const whole = new Uint8Array(pieces.reduce((sum, piece) => sum + piece.length, 0));
  let at = 0;
  for (const piece of pieces) {
    whole.set(piece, at);
    at += piece.length;
  }
  return whole;
}

async function sha256(bytes) {
  return Array.from(new Uint8Array(await crypto.subtle.digest("SHA-256", bytes)), hexOf).join("");
}

// True also where the browser cannot tell; the page then says that nothing was checked.
async function mayHaveHash(bytes, digits) {
  return !CAN_HASH || (await sha256(bytes)).startsWith(digits);
}

async function readAtMost(stream, limit, what) {
  const reader = stream.getReader();
  const pieces = [];
  for (let size = 0; ; ) {
    const { done, value } = await reader.read();
    if (done) return joinBytes(pieces);
    size += value.length;
    if (size > limit) {
      reader.cancel();
      throw new Damaged(`${what} is larger than it should be`);
    }
    pieces.push(value);
  }
}

function isGzip(bytes) {
  return bytes[0] === 0x1f && bytes[1] === 0x8b;
}

// Some hosts label a .tgz so that the browser has unpacked it already.
async function gunzipped(bytes, limit, what) {
  if (!isGzip(bytes)) return bytes;
  try {
    return await readAtMost(new Blob([bytes]).stream().pipeThrough(new DecompressionStream("gzip")), limit, what);
  } catch (error) {
    throw error instanceof Problem ? error : new Damaged(`${what} cannot be unpacked`);
  }
}

// One promise for each key. A failure is forgotten, so that a second try asks again.
function remembered(promises, key, make) {
  if (!promises.has(key)) {
    promises.set(key, make());
    promises.get(key).catch(() => promises.delete(key));
  }
  return promises.get(key);
}

// For `promise.catch`: turns the given kind of failure into null.
function nullOn(kind) {
  return (error) => {
    if (error instanceof kind) return null;
    throw error;
  };
}
