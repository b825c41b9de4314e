// The gap at each iteration, on a scale of powers of ten, with a line for each size of sample.

const LEFT = 46, RIGHT = 10, TOP = 30, BOTTOM = 24;
const LEAST = -8; // a gap of 0 has no logarithm, so the floor stands for it

function shape(name, attributes, text = "") {
  const made = document.createElementNS("http://www.w3.org/2000/svg", name);
  for (const [key, value] of Object.entries(attributes)) made.setAttribute(key, value);
  made.textContent = text;
  return made;
}

function stagesOf(steps) {
  const stages = [];
  steps.forEach((step, at) => {
    const before = steps[at - 1];
    // A frontier and a validation are several solves, each of which counts from the start.
    if (step.sample !== before?.sample || step.iteration < before.iteration) stages.push([]);
    stages.at(-1).push({ ...step, at });
  });
  return stages;
}

export function draw(svg, history) {
  const known = history.filter((step) => step.gap !== null);
  const repeats = (step, next) => step.iteration === next?.iteration && step.sample === next.sample;
  const steps = known.filter((step, at) => !repeats(step, known[at + 1]));
  const { width, height } = svg.getBoundingClientRect();
  const power = (step) => Math.min(Math.max(Math.log10(Math.max(step.gap, 0)), LEAST), 0);
  const x = (at) => LEFT + 6 + ((width - LEFT - RIGHT - 6) * at) / Math.max(steps.length - 1, 1);
  const y = (exponent) => TOP + ((height - TOP - BOTTOM) * exponent) / LEAST;
  const parts = [];

  for (let exponent = 0; exponent >= LEAST; exponent -= 2) {
    const label = exponent === LEAST ? `≤1e${exponent}` : exponent ? `1e${exponent}` : "≥1";
    parts.push(shape("line", { x1: LEFT, x2: width, y1: y(exponent), y2: y(exponent) }));
    parts.push(shape("text", { x: LEFT - 6, y: y(exponent) + 4, "text-anchor": "end" }, label));
  }
  for (const stage of stagesOf(steps)) {
    const kind = stage[0].sample < stage[0].scenarios ? "sample" : "whole";
    const points = stage.map((step) => [x(step.at), y(power(step))]);
    const [cx, cy] = points.at(-1);
    parts.push(shape("polyline", { class: kind, points: points.join(" ") }));
    parts.push(shape("circle", { class: kind, cx, cy, r: 3.5 }));
  }
  for (const [kind, label, cx] of [["sample", "on a sample", width - 222], ["whole", "on all scenarios", width - 116]]) {
    parts.push(shape("circle", { class: kind, cx, cy: 10, r: 4 }), shape("text", { x: cx + 9, y: 14 }, label));
  }
  parts.push(shape("text", { x: 0, y: 14 }, "Gap"));
  parts.push(shape("text", { x: width, y: height - 4, "text-anchor": "end" }, "iterations →"));
  svg.replaceChildren(...parts);
}
