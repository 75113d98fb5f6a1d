// What the page's scripts share. They are joined into one module, in the order of page.py.

const data = JSON.parse(document.getElementById("data").textContent);
const { colours, names } = data;
const byId = (id) => document.getElementById(id);
const everyNode = names.map((_, node) => node);

// The frame on show and the node picked out. Each part of the page redraws when they change.
const state = { frame: data.frames ? data.frames.round.length - 1 : 0, node: null };
const watchers = { frame: [], node: [] };

function change(key, value) {
  state[key] = value;
  watchers[key].forEach((watcher) => watcher());
}

function toggleNode(node) {
  change("node", state.node === node ? null : node);
}

// Plotly reads tags and entities in every label, so names must be escaped for it.
function plain(text) {
  return text.replaceAll("&", "&amp;").replaceAll("<", "&lt;").replaceAll(">", "&gt;");
}

function shortName(node, longest) {
  const letters = [...names[node]];
  if (letters.length > longest) letters.splice(longest / 2, letters.length - longest + 1, "…");
  return plain(letters.join(""));
}

const metres = (value) => `${value.toFixed(data.decimals)} m`;

function axis(title, more = {}) {
  return {
    title: { text: title, standoff: 8 },
    gridcolor: colours.grid,
    linecolor: colours.grid,
    zeroline: false,
    automargin: true,
    exponentformat: "none",
    ...more,
  };
}

function draw(id, traces, layout) {
  const shared = {
    font: { family: getComputedStyle(document.body).fontFamily, size: 12, color: colours.ink },
    margin: { l: 48, r: 12, t: 30, b: 40 },
    legend: { orientation: "h", x: 0, y: 1, yanchor: "bottom" },
    hoverlabel: { bgcolor: "white", bordercolor: colours.truth, font: { color: colours.ink } },
    hovermode: "closest",
    modebar: { orientation: "v" },
    uirevision: "keep",
  };
  const tools = layout.scene ? ["resetCameraLastSave3d"] : ["zoom2d", "pan2d", "resetScale2d"];
  return Plotly.react(id, traces, { ...shared, ...layout }, {
    responsive: true,
    displaylogo: false,
    modeBarButtons: [[...tools, "toImage"]],
    toImageButtonOptions: { filename: id, scale: 2 },
  });
}
