// One frame of the map. `frame` has the geometry and `view` has what is selected.

const MOST_FIGURES = 30;
const ROOM_FOR_NAMES = 34; // pixels along a usual link, below which only the names that matter are drawn

const linkState = (link, live) => (live ? (live.links.get(link.id) ?? "not seen") : "up");

// At rest a link shows what is reserved; under a failure, what it carries.
function stripesOf(link, change) {
  if (change === undefined) return { working: link.working, protection: link.protection, free: link.free ?? 0 };
  const load = loadWith(link, change);
  return { working: Math.min(load, link.load), protection: Math.max(change, 0), free: Math.max(link.limit - load, 0) };
}

function paintLinks(frame, { model, failure, demand, stage, live }, changes) {
  const failed = new Set(failure?.links.map((place) => model.links[place]));
  const paths = new Map();
  const add = (kind, path) => paths.set(kind, (paths.get(kind) ?? "") + path);
  for (const link of model.links) {
    const { course, width } = frame.links.get(link);
    const state = linkState(link, live);
    if (failed.has(link) || state === "down") add("cut", lineThrough(course));
    else if (link.unused || state !== "up") add("idle", lineThrough(course));
    else {
      const stripes = Object.entries(stripesOf(link, failure ? (changes.get(link)?.[stage] ?? 0) : undefined));
      const total = stripes.reduce((sum, [, size]) => sum + size, 0);
      const faded = demand || (failure && !changes.get(link)?.[stage]) ? " faded" : "";
      // Working capacity lies on the same side of every link, however its ends are written.
      const eastward = course[0].x <= course.at(-1).x ? course : [...course].reverse();
      let edge = -width / 2;
      for (const [kind, size] of total ? stripes : [["free", 1]]) {
        if (size) add(`band ${kind}${faded}`, stripe(eastward, edge, (edge += (width * size) / (total || 1))));
      }
    }
  }
  return [...paths].map(([kind, d]) => svg("path", { class: kind, d }));
}

function routePath(frame, model, route, kind, aside) {
  const nodes = nodesOf(model, route);
  const points = route.links.flatMap((place, hop) => {
    const link = model.links[place];
    const { course, width } = frame.links.get(link);
    const onward = link.a === nodes[hop] ? course : [...course].reverse();
    // A line beside a link is cut short at both ends, so that it rounds the corner to the next.
    const inset = Math.min(frame.radius / (Math.hypot(course[1].x - course[0].x, course[1].y - course[0].y) || 1), 0.3);
    const inner = [middle(onward[0], onward[1], inset), ...onward.slice(1, -1), middle(onward.at(-1), onward.at(-2), inset)];
    return aside ? beside(inner, width / 2 + 3.5) : onward;
  });
  const d = lineThrough([frame.nodes.get(nodes[0]), ...points, frame.nodes.get(nodes.at(-1))]);
  return [svg("path", { class: "casing", d }), svg("path", { class: kind, d })];
}

function paintRoutes(frame, { model, failure, demand }) {
  const tunnels = (failure?.tunnels ?? []).map((tunnel) => routePath(frame, model, tunnel, "tunnel", true));
  if (!demand) return tunnels;
  const backups = backupsOf(demand, failure).map((x) => routePath(frame, model, x, x.under && !failure ? "backup other" : "backup"));
  return [tunnels, backups.reverse(), demand.routes.map((route) => routePath(frame, model, route, "route"))];
}

function paintGlows(frame, { model, failure, demand, stage }) {
  const glow = (kind, link, spread) => {
    const { course, width } = frame.links.get(link);
    return svg("path", { class: kind, d: lineThrough(course), "stroke-width": width + spread });
  };
  if (!failure || demand) return [];
  return [
    picked(model.links, failure.on_backups).map((link) => glow("glow", link, 4 + frame.radius)),
    failure[stage].over.map((place) => glow("over", model.links[place], 7)),
  ];
}

// Crosses on what has failed, and the labels that go with the selection.
function marksOf(frame, { model, failure, demand, stage, live }, changes) {
  const crosses = failure?.kind === "node" ? [frame.nodes.get(model.nodes[failure.node])] : [];
  const [urgent, figures] = [[], []];
  for (const [place, link] of model.links.entries()) {
    const centre = centreOf(frame.links.get(link).course);
    const [state, change] = [linkState(link, live), changes.get(link)?.[stage]];
    if (state === "down" || (failure?.kind !== "node" && failure?.links.includes(place))) crosses.push(centre);
    else if (failure?.links.includes(place)) continue;
    else if (state !== "up") urgent.push({ ...centre, text: state, kind: "figure less" });
    else if (demand) continue;
    else if (failure?.[stage].over.includes(place)) urgent.push({ ...centre, text: `! ${signed(change ?? 0)}`, kind: "figure bad" });
    else if (change) figures.push({ ...centre, text: signed(change), kind: change > 0 ? "figure" : "figure less", size: Math.abs(change) });
    else if (!failure && link.new) urgent.push({ ...centre, text: "new", kind: "figure" });
    else if (!failure && link.exposures.length) urgent.push({ ...centre, text: "!", kind: "figure bad" });
  }
  return { crosses, urgent, figures: figures.sort((a, b) => b.size - a.size) };
}

function paintLabels(frame, view, changes, camera) {
  const { model, failure, demand } = view;
  const { crosses, urgent, figures } = marksOf(frame, view, changes);
  const ends = demand ? [demand.from, demand.to] : failure?.kind === "node" ? [model.nodes[failure.node]]
    : (failure?.links ?? []).flatMap((place) => [model.links[place].a, model.links[place].b]);
  const [chief, arm] = [new Set(ends), clamp(frame.radius + 1, 5, 8)];
  const nodes = model.nodes.filter((node) => camera.sees(frame.nodes.get(node)));
  const name = (node) => ({
    ...frame.nodes.get(node),
    text: node.name,
    kind: chief.has(node) ? "name chief" : "name",
    distance: (chief.has(node) ? Math.max(frame.radius, arm) : frame.radius) + 3,
    angles: (node.angles ??= clearAngles(node)),
  });
  const roomy = frame.usualLength >= ROOM_FOR_NAMES;
  const labels = [
    ...nodes.filter((node) => chief.has(node)).map(name),
    ...urgent,
    ...nodes.filter((node) => roomy && !chief.has(node)).map(name),
    ...figures.filter(camera.sees).slice(0, roomy ? MOST_FIGURES : 0),
  ];
  const dots = (roomy ? nodes : []).map((node) => ({ ...frame.nodes.get(node), radius: frame.radius }));
  const d = crosses.map((point) => crossAt(point, arm)).join("");
  return [
    placedLabels(labels, [...dots, ...crosses.map((point) => ({ ...point, radius: arm + 1 }))], camera.width, camera.height),
    d && [svg("path", { class: "casing wide", d }), svg("path", { class: "cross", d })],
  ];
}

function paintLegend({ model, failure, demand, stage, live }) {
  const line = (kind, width) => svg("path", { class: kind, d: "M3 6H23", "stroke-width": width });
  const band = (kind) => svg("path", { class: `band ${kind}`, d: "M0 2H26V10H0Z" });
  const dot = (kind) => svg("g", { class: `node ${kind}` }, svg("circle", { cx: 13, cy: 6, r: 4.5 }));
  const warning = svg("g", { class: "figure bad" }, svg("rect", { x: 7, width: 12, height: 12, rx: 3 }), svg("text", { x: 13, y: 6 }, "!"));
  const states = new Set(model.links.map((link) => linkState(link, live)));
  const keys = demand ? [
    [line("route"), "working route"],
    [line("backup"), "backup", backupsOf(demand, failure).length],
    [line("backup other"), "backups for named failures", !failure && demand.backups.some((backup) => backup.under)],
  ] : failure ? [
    [band("working"), "load that stays"], [band("protection"), "load added"], [band("free"), "left over"],
    [line("glow", 12), "backup paths", failure.on_backups.length],
    [line("over", 10), "overloaded", failure[stage].over.length],
  ] : [
    [band("working"), "working"], [band("protection"), "protection"],
    [band("free"), "free", model.links.some((link) => link.free)],
    [warning, "unprotected", model.links.some((link) => link.exposures.length)],
  ];
  keys.push(
    [line("tunnel"), "bypass tunnel", failure?.tunnels.length ?? 0],
    [line("cut"), failure ? "failed" : "down", Boolean(failure) || states.has("down")],
    [line("idle"), "not in use", [...states].some((state) => state !== "up" && state !== "down")],
    [dot("syncing"), "switch not in sync", Boolean(live?.switches.some((x) => x.connected && !x.in_sync))],
    [dot("away"), "switch not connected", Boolean(live?.switches.some((x) => !x.connected))],
  );
  const hint = demand ? "" : failure ? "Figures are changes in Mbit/s." : "Wider links are larger.";
  const shown = keys.filter(([, , wanted = true]) => wanted);
  refill(byId("legend"), shown.map(([shape, text]) => html("li", {}, svg("svg", {}, shape), text)), html("li", { class: "hint" }, hint));
}
