// Comparing lines, by Myers's algorithm.

const MOST_EDITS = 3000; // past this, the rest is shown as one replacement
const CONTEXT_LINES = 3;

// The furthest point on each diagonal after each number of edits, or null if too many are needed.
function editTrace(before, after) {
  const trace = [];
  for (let edits = 0; edits <= MOST_EDITS; edits++) {
    const row = new Int32Array(edits + 1); // row[at] is for the diagonal 2 * at - edits
    const last = trace.at(-1);
    trace.push(row);
    for (let at = 0; at <= edits; at++) {
      let x = !edits ? 0 : cameByAdding(last, at) ? last[at] : last[at - 1] + 1;
      let y = x - (2 * at - edits);
      while (x < before.length && y < after.length && before[x] === after[y]) x++, y++;
      row[at] = x;
      if (x >= before.length && y >= after.length) return { trace, at };
    }
  }
  return null;
}

function cameByAdding(last, at) {
  return at === 0 || (at < last.length && last[at - 1] < last[at]);
}

// The positions of the lines that are not common to both.
function editedLines(before, after) {
  const found = editTrace(before, after);
  if (!found) return [[...before.keys()], [...after.keys()]];
  const [removed, added] = [[], []];
  let { at } = found;
  for (let edits = found.trace.length - 2; edits >= 0; edits--) {
    const last = found.trace[edits];
    if (cameByAdding(last, at)) added.push(last[at] - (2 * at - edits));
    else removed.push(last[--at]);
  }
  return [removed, added];
}

// One row for each line: its sign, and its positions before and after where it has them.
function diffRows(before, after) {
  // A line that only one side has cannot be common; leaving those out keeps most searches short.
  const candidates = (lines, others) => [...lines.keys()].filter((at) => others.has(lines[at]));
  const places = [candidates(before, new Set(after)), candidates(after, new Set(before))];
  const edited = editedLines(places[0].map((at) => before[at]), places[1].map((at) => after[at]));
  const [keptBefore, keptAfter] = places.map((positions, side) => {
    const gone = new Set(edited[side]);
    return new Set(positions.filter((_, at) => !gone.has(at)));
  });
  const rows = [];
  for (let [x, y] = [0, 0]; x < before.length || y < after.length; ) {
    if (x < before.length && !keptBefore.has(x)) rows.push({ sign: "-", before: x++ });
    else if (y < after.length && !keptAfter.has(y)) rows.push({ sign: "+", after: y++ });
    else rows.push({ sign: " ", before: x++, after: y++ });
  }
  return rows;
}

// The changed rows and those near them, with {skipped: count} for each stretch between.
function withContext(rows) {
  const kept = [];
  for (const [at, row] of rows.entries()) {
    const near = rows.slice(Math.max(at - CONTEXT_LINES, 0), at + CONTEXT_LINES + 1);
    if (near.some(({ sign }) => sign !== " ")) kept.push(row);
    else if (kept.at(-1)?.skipped) kept.at(-1).skipped++;
    else kept.push({ skipped: 1 });
  }
  return kept;
}
