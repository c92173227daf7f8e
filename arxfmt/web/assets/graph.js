// The graph beside the log, one row at a time. Each lane waits for one revision.

const LANE_WIDTH = 14;
const MOST_LANES = 12; // further ones are drawn on top of the last
const LANE_COLOURS = 6;

class Graph {
  #lanes = [];

  row(log) {
    const [id, parents] = [shortId(log), log.parents.map(shortId)];
    const above = [...this.#lanes];
    const own = above.includes(id) ? above.indexOf(id) : this.#freeLane();
    this.#lanes = above.map((awaited) => (awaited === id ? null : awaited));
    const x = (lane) => (Math.min(lane, MOST_LANES - 1) + 0.5) * LANE_WIDTH;
    const stroke = (lane, d, style = "") => el(`path.lane${lane % LANE_COLOURS}${style}`, { d });
    const curve = (from, to, y) => `M${x(from)} ${y}C${x(from)} ${y + 6} ${x(to)} ${y + 4} ${x(to)} ${y + 10}`;
    const strokes = above.map((awaited, lane) => {
      return awaited && stroke(lane, awaited === id ? curve(lane, own, 0) : `M${x(lane)} 0V20`);
    });
    for (const [at, parent] of parents.entries()) {
      const taken = this.#lanes.indexOf(parent);
      const lane = at === 0 ? own : taken >= 0 ? taken : this.#freeLane();
      this.#lanes[lane] = parent;
      strokes.push(stroke(lane, curve(own, lane, 10)));
    }
    const width = Math.min(Math.max(this.#lanes.length, own + 1, 3), MOST_LANES) * LANE_WIDTH;
    while (this.#lanes.length && !this.#lanes.at(-1)) this.#lanes.pop();
    const dot = `M${x(own)} 10h0`; // a round cap keeps its shape when the row is stretched
    const size = { viewBox: `0 0 ${width} 20`, width: `${width / LANE_WIDTH}em`, preserveAspectRatio: "none" };
    strokes.push(stroke(own, dot, ".dot"), parents.length > 1 && stroke(own, dot, ".hole"));
    return el("svg.graph", { ...size, "aria-hidden": "true" }, strokes);
  }

  #freeLane() {
    const free = this.#lanes.findIndex((awaited) => !awaited);
    return free < 0 ? this.#lanes.length : free;
  }
}
