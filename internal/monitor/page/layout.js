// Lays a graph out in layers, from the top down.

const GAP = 22, CHAIN_PULL = 12;

// layout gives each node an x (its centre) and a layer, and each link the points
// that it passes through. Nodes come with a width, and links with from and to.
export function layout(nodes, links) {
  rank(nodes, links);
  const layers = [];
  const enter = (n) => {
    Object.assign(n, { above: [], below: [] });
    (layers[n.layer] ??= []).push(n);
    return n;
  };
  nodes.forEach(enter);
  for (const link of links) {
    // A link takes a narrow place of its own in each layer that it crosses.
    link.points = [link.from];
    for (let layer = link.from.layer + 1; layer < link.to.layer; layer++) link.points.push(enter({ layer, width: 24 }));
    link.points.push(link.to);
    link.points.slice(1).forEach((n, i) => {
      n.above.push(link.points[i]);
      link.points[i].below.push(n);
    });
  }
  const rows = order(layers.filter(Boolean));
  for (let pass = 0; pass < 400; pass++) {
    for (const row of pass % 2 ? rows : rows.toReversed()) place(row);
  }
  for (const row of rows) row.forEach((n, i) => straighten(n, row[i - 1], row[i + 1]));
  const all = rows.flat(), left = Math.min(...all.map((n) => n.x - n.width / 2));
  for (const n of all) n.x -= left;
  return { width: Math.max(...all.map((n) => n.x + n.width / 2)), layers: layers.length };
}

// straighten puts a node right under its only input, if there is room.
function straighten(n, before, after) {
  const [input] = n.above, clear = (left, right) => !left || !right || right.x - left.x >= (left.width + right.width + GAP) / 2;
  if (n.above.length !== 1 || input.below.length !== 1) return;
  const moved = { x: input.x, width: n.width };
  if (clear(before, moved) && clear(moved, after)) n.x = input.x;
}

// rank puts each node below all its inputs, and then lowers the side branches, so
// that a table stands just above the join that reads it.
function rank(nodes, links) {
  for (const n of nodes) n.layer = 0;
  const settle = (move) => {
    for (let pass = 0; pass < nodes.length && move(); pass++);
  };
  settle(() => links.filter((l) => l.to.layer <= l.from.layer && (l.to.layer = l.from.layer + 1)).length);
  settle(() => nodes.filter((n) => {
    const lowest = Math.min(...links.filter((l) => l.from === n).map((l) => l.to.layer)) - 1;
    return lowest < Infinity && lowest > n.layer && (n.layer = lowest);
  }).length);
}

const mean = (list) => list.reduce((a, b) => a + b) / list.length;

// order sweeps up and down, sorting each row by where its neighbours are, and
// keeps the arrangement with the fewest crossings.
function order(rows) {
  const number = (row) => row.forEach((n, i) => (n.x = i - row.length / 2));
  let best, fewest = Infinity;
  rows.forEach(number);
  for (let pass = 0; pass < 12; pass++) {
    const side = pass % 2 ? "above" : "below";
    for (const row of pass % 2 ? rows : rows.toReversed()) {
      const pull = new Map(row.map((n) => [n, n[side].length ? mean(n[side].map((m) => m.x)) : n.x]));
      number(row.sort((a, b) => pull.get(a) - pull.get(b)));
    }
    const crossed = rows.reduce((total, row) => total + crossings(row), 0);
    if (crossed < fewest) [best, fewest] = [rows.map((row) => [...row]), crossed];
  }
  best.forEach(number);
  return best;
}

function crossings(row) {
  const ends = row.flatMap((n) => n.below.map((m) => [n.x, m.x]));
  return ends.reduce((total, [a, b]) => total + ends.filter(([c, d]) => a < c && b > d).length, 0);
}

// place moves a row's nodes as near to their neighbours as their order and widths
// allow. Nodes that would overlap are pooled, and move as one block.
function place(row) {
  const blocks = [];
  let offset = 0;
  for (const n of row) {
    // A link that neither forks nor merges pulls hardest, so that chains come out straight.
    const pulls = (side, back) => n[side].flatMap((m) => Array(n[side].length === 1 && m[back].length === 1 ? CHAIN_PULL : 1).fill(m));
    const neighbours = [...pulls("above", "below"), ...pulls("below", "above")];
    n.offset = offset + n.width / 2;
    offset += n.width + GAP;
    blocks.push({ nodes: [n], wishes: [(neighbours.length ? mean(neighbours.map((m) => m.x)) : n.x) - n.offset] });
    while (blocks.length > 1 && mean(blocks.at(-2).wishes) > mean(blocks.at(-1).wishes)) {
      const last = blocks.pop();
      blocks.at(-1).nodes.push(...last.nodes);
      blocks.at(-1).wishes.push(...last.wishes);
    }
  }
  for (const block of blocks) {
    for (const n of block.nodes) n.x = mean(block.wishes) + n.offset;
  }
}
