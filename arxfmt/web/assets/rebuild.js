// Rebuilding a revision's tree from its chain, as spec/reading.md describes.

const BROWSER_LIMIT = 512 * MEBIBYTE;
const KEPT_TREES = 40; // two whole chains, which share most of their entries
const keptTrees = new Map();

async function rebuildTree(lineage, log, depth = 0) {
  if (keptTrees.has(log.tree)) return keptTrees.get(log.tree);
  check(depth <= 256, "A chain of patches is too long");
  const whole = [...log.chain, log.payload];
  const known = whole.findLastIndex((link) => keptTrees.has(link.tree));
  const links = whole.slice(known + 1);
  checkFits(links);
  const payloads = links.map((link) => fetchPayload(lineage, link));
  for (const payload of payloads) payload.catch(() => {}); // each is awaited below, or not needed
  try {
    let [previous, tree] = [whole[known], keptTrees.get(whole[known]?.tree)];
    for (const [at, link] of links.entries()) {
      const payload = await payloads[at];
      check(payload.base?.directory === previous?.directory || !payload.base, "The chain is another replica's");
      [previous, tree] = [link, await checkedTree(link, payload, tree)];
    }
    return tree;
  } catch (error) {
    // The chain is a hint. The revision's own payload, and the base that it names, are the truth.
    const payload = await payloads.at(-1);
    if (!payload.base || !(error instanceof Problem)) throw error;
    check(payload.base.number < log.number, `${payload.record.what} has a base that is not its ancestor`);
    const base = await rebuildTree(lineage, await lineage.logAt(payload.base), depth + 1);
    return checkedTree(log.payload, payload, base);
  }
}

function checkFits(links) {
  const unpacked = links.reduce((sum, link) => sum + Math.max(link.size, link.unpackedSize), 0);
  if (Math.max(unpacked, ...links.map((link) => link.treeSize)) > BROWSER_LIMIT) {
    throw new Problem("This revision is too large to open in a browser", "Get it with the arx command.");
  }
}

async function fetchPayload(lineage, link) {
  const path = (await lineage.directoryPath(link)) + link.file;
  return fetchChecked(path, Math.max(link.size, link.unpackedSize), async (fetched) => {
    // What was unpacked on the way has no hash to compare; the tree's hash still checks it.
    const isIntact = !isGzip(fetched) || (fetched.length === link.size && (await mayHaveHash(fetched, link.hash)));
    check(isIntact, `${path} does not match its hash`);
    const bytes = await gunzipped(fetched, link.unpackedSize, path);
    check(bytes.length === link.unpackedSize, `${path} does not have the size that its log declares`);
    return readPayload(bytes, link.file, path);
  });
}

async function checkedTree(link, payload, base) {
  const tree = payload.base ? patchedTree(base, payload, link.treeSize) : snapshotTree(payload);
  if (CAN_HASH) check((await treeHash(tree)) === link.tree, `${payload.record.what} does not match its tree hash`);
  else directoriesOf(tree);
  keptTrees.set(link.tree, tree);
  if (keptTrees.size > KEPT_TREES) keptTrees.delete(keptTrees.keys().next().value);
  return tree;
}
