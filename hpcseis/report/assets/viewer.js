// Replaces each still with a viewer. Names reach the page only as text, never as markup.

const GREYS = [[0, "#000"], [1, "#fff"]];
const VEIL = [[0, "rgba(128,128,128,0.9)"], [1, "rgba(128,128,128,0)"]];
const VEILED = [1, 6]; // dB of signal over noise, at which the veil is thickest and has gone
const PRINT_WIDTH = 680; // pixels that fit on A4 and on letter paper
const TRACE_WIDTH = 12; // pixels; a shot of few traces is not stretched further
const PLOT_CONFIG = {
  responsive: true, displaylogo: false, scrollZoom: true, doubleClick: "reset", showTips: false,
  modeBarButtons: [["zoom2d", "pan2d", "resetScale2d", "toImage"]],
};

function element(tag, properties = {}, ...children) {
  const made = Object.assign(document.createElement(tag), properties);
  made.append(...children);
  return made;
}

// Plotly reads a few HTML tags in its labels.
const plain = text => text.replace(/[&<>]/g, mark => `&#${mark.charCodeAt(0)};`);
const rounded = (value, digits) => Number.isNaN(value) ? "no value" : `${+value.toPrecision(digits)}`;
const isMap = panels => ["y", "inline"].includes(panels.down.name);

function heatmap(values, { across, down }, style) {
  return {
    type: "heatmap", zsmooth: "fast", hoverinfo: "none", showscale: false,
    z: Array.from({ length: down.n }, (_, row) => values.subarray(row * across.n, (row + 1) * across.n)),
    x0: across.origin, dx: across.step, y0: down.origin, dy: down.step, ...style,
  };
}

function colourScale(colours, [zmin, zmax], unit) {
  const colorbar = { title: { text: plain(unit) }, thickness: 12, exponentformat: "e" };
  return { colorscale: colours, zmin, zmax: zmax > zmin ? zmax : zmin + 1, showscale: true, colorbar };
}

function layoutFor(panels, title, more) {
  const axis = (own, range) => ({
    title: { text: plain(own.label), standoff: 6 }, range, ticks: "outside", showgrid: false, zeroline: false,
    exponentformat: "none", automargin: true,
  });
  const layout = {
    margin: { l: 60, r: 12, t: 32, b: 45 }, font: { family: "system-ui, sans-serif", size: 12 },
    title: { text: plain(title), font: { size: 13 }, x: 0, xref: "paper", y: 0.98 }, uirevision: "kept",
    xaxis: axis(panels.across, edges(panels.across)),
    yaxis: axis(panels.down, isMap(panels) ? edges(panels.down) : edges(panels.down).reverse()),
    ...more,
  };
  if (isMap(panels)) Object.assign(layout.yaxis, { scaleanchor: "x" });
  return layout;
}

class Viewer {
  constructor(holder, view) {
    Object.assign(this, { holder, view, layer: view.first, gain: view.gain, clip: view.clip, opacity: 0, outlines: true });
    this.previous = (view.first + 1) % view.layers.length;
    this.cuts = Object.keys(view.layers[0].cuts);
    this.cut = this.cuts[0];
    this.shares = {}; // each cut's slider position, from 0 to 1
    const ranges = view.layers.flatMap(layer => Object.values(layer.cuts).flatMap(panels => panels.range));
    this.limits = view.limits ?? [Math.min(...ranges), Math.max(...ranges)];
    for (const [cut, panels] of Object.entries(view.layers[view.first].cuts)) {
      const first = cut === "slice" && view.kind !== "model" ? panels.strongest() : Math.floor(panels.count / 2);
      this.shares[cut] = first / Math.max(panels.count - 1, 1);
    }
    const middle = axis => ({ [axis.name]: (edges(axis)[0] + edges(axis)[1]) / 2 });
    this.clicked = { ...middle(this.panels.across), ...this.place };
    this.build();
  }

  get panels() { return this.view.layers[this.layer].cuts[this.cut]; }
  get number() { return this.numberIn(this.panels); }
  get place() { return this.panels.places[this.number]; }
  numberIn(panels) { return Math.round(this.shares[this.cut] * (panels.count - 1)); }

  build() {
    const { view } = this;
    this.section = element("div", { className: "section" });
    this.gathers = view.gathers.map(() => element("div", { className: "gather" }));
    this.readout = element("span", { className: "readout" });
    this.thinning = element("span");
    const hints = [
      "Drag to zoom, and double-click to zoom out.",
      view.gathers.length ? "Click for a gather." : "",
      view.layers.length > 1 ? "The space bar switches between the last two." : "",
    ];
    this.root = element(
      "div", { className: "viewer", tabIndex: 0 },
      element("div", { className: "controls" }, ...this.controls()),
      element("div", { className: "plots" }, this.section, ...this.gathers),
      element("div", { className: "status" }, this.readout, element("span", {}, this.thinning, hints.join(" "))),
    );
    this.root.onkeydown = event => this.onKey(event);
    const plots = this.section.parentNode;
    plots.addEventListener("pointerdown", () => this.root.focus({ preventScroll: true }), true);
    // The wheel scrolls the page, until a click has chosen this viewer.
    plots.addEventListener("wheel", event => {
      if (!event.ctrlKey && !this.root.contains(document.activeElement)) event.stopPropagation();
    }, true);
    this.holder.append(this.root);
  }

  *controls() {
    const { view } = this;
    const control = (label, input, set) => {
      input.oninput = () => this.change(() => set(input));
      return element("label", { className: label.split(" ")[0] }, label, input);
    };
    const slider = (min, max, step, value) => element("input", { type: "range", min, max, step, value });
    const buttons = (className, names, set) => element("span", { className }, ...names.map(
      (name, k) => element("button", { onclick: () => this.change(() => set(k)) }, name),
    ));
    this.layerButtons = buttons("layers", view.layers.map(layer => layer.name), k => this.flick(k));
    this.cutButtons = buttons("cuts", this.cuts, k => { this.cut = this.cuts[k]; });
    this.slider = slider(0, 1, 1, 0);
    if (view.layers.length > 1) yield this.layerButtons;
    if (this.cuts.length > 1) yield this.cutButtons;
    if (this.cuts.length > 1 || this.panels.count > 1) {
      yield control("position", this.slider, ({ value, max }) => { this.shares[this.cut] = value / Math.max(max, 1); });
    }
    if (view.kind === "model") {
      for (const [end, label] of ["from", "to"].entries()) {
        const input = element("input", { type: "number", step: "any", value: rounded(this.limits[end], 4) });
        yield control(label, input, ({ valueAsNumber }) => {
          if (!Number.isNaN(valueAsNumber)) this.limits[end] = valueAsNumber;
        });
      }
      yield control("contours", element("input", { type: "checkbox" }), ({ checked }) => { this.contours = checked; });
    } else {
      yield control("clip", slider(-6, 4, 0.25, 0), ({ value }) => { this.clip = view.clip * 2 ** value; });
      const options = Object.entries(GAINS).map(
        ([value, { label }]) => element("option", { value, selected: value === this.gain }, label),
      );
      yield control("gain", element("select", {}, ...options), ({ value }) => { this.gain = value; });
    }
    if (view.velocity[this.cut]) {
      yield control("velocity", slider(0, 1, 0.05, 0), ({ value }) => { this.opacity = +value; });
    }
    if (view.ratio[this.cut]) {
      const box = element("input", { type: "checkbox" });
      yield control("fade what does not stand above the noise", box, ({ checked }) => { this.fades = checked; });
    }
    if (view.outline[this.cut]) {
      const box = element("input", { type: "checkbox", checked: true });
      yield control(`outline where ${view.claim}`, box, ({ checked }) => { this.outlines = checked; });
    }
  }

  flick(layer) {
    if (layer !== this.layer) [this.previous, this.layer] = [this.layer, layer];
  }

  onKey(event) {
    if (event.target.matches("select, input[type=number], input[type=checkbox]") || event.ctrlKey || event.metaKey) return;
    const layer = event.key === " " ? this.previous : event.key - 1;
    if (this.view.layers.length < 2 || !this.view.layers[layer]) return;
    event.preventDefault();
    this.root.focus({ preventScroll: true }); // or the space bar would also press a button
    this.change(() => this.flick(layer));
  }

  // Applies a change, and draws rapid changes together.
  change(apply) {
    apply();
    this.holder.classList.add("changed");
    this.pending ??= setTimeout(() => { this.pending = null; this.draw(); });
  }

  greys(panels, number, scaledBy = panels) {
    const gain = isMap(panels) ? GAINS.none : GAINS[this.gain];
    const gained = (own, k) => gain.apply(own.section(k), own, this.view.gainWindow);
    const values = gained(panels, number);
    const strong = strongAmplitude(scaledBy === panels ? values : gained(scaledBy, this.numberIn(scaledBy)));
    return heatmap(values, panels, { colorscale: GREYS, zmin: -this.clip * strong, zmax: this.clip * strong });
  }

  // A grey veil over what does not stand above the noise, and the edges of the verdict's grades.
  *overlays() {
    const drawn = (panels, style) => heatmap(panels.section(panels.nearest(this.place)), panels, { hoverinfo: "skip", ...style });
    const ratio = this.view.ratio[this.cut], outline = this.view.outline[this.cut];
    if (ratio && this.fades) yield drawn(ratio, { colorscale: VEIL, zmin: VEILED[0], zmax: VEILED[1] });
    if (!outline || !this.outlines) return;
    for (const [level, dash] of [[1.5, "solid"], [0.5, "dash"]]) {
      const contours = { coloring: "none", start: level, end: level, size: 1 };
      yield drawn(outline, { type: "contour", autocontour: false, contours, line: { color: "#ffb000", width: 1.5, dash } });
    }
  }

  // A line that marks the displayed gather's position. On a map there are two.
  marks() {
    if (!this.view.gathers.length) return [];
    const gathers = this.view.gathers[0].panels, place = gathers.places[gathers.nearest(this.clicked)];
    const line = { type: "line", line: { color: "#00b7ff", width: 1 } };
    const [x, y] = [place[this.panels.across.name], place[this.panels.down.name]];
    return [
      { ...line, x0: x, x1: x, yref: "paper", y0: 0, y1: 1 },
      ...(y === undefined ? [] : [{ ...line, y0: y, y1: y, xref: "paper", x0: 0, x1: 1 }]),
    ];
  }

  async draw() {
    const { view, panels, number } = this, layer = view.layers[this.layer], velocity = view.velocity[this.cut];
    Object.assign(this.clicked, this.place);
    const traces = [
      view.kind === "model"
        ? heatmap(panels.section(number), panels, colourScale(view.colours, this.limits, view.unit))
        : this.greys(panels, number, view.layers[view.scaledBy]?.cuts[this.cut]),
    ];
    if (velocity && this.opacity) {
      const style = { ...colourScale(view.colours, velocity.range, "m/s"), opacity: this.opacity, hoverinfo: "skip" };
      traces.push(heatmap(velocity.section(velocity.nearest(this.place)), velocity, style));
    }
    if (this.contours) {
      const contours = { coloring: "none", showlabels: true, labelfont: { size: 11 } };
      const style = { type: "contour", contours, ncontours: 10, line: { color: "#222", width: 0.7 }, hoverinfo: "skip" };
      traces.push(heatmap(panels.section(number), panels, { ...style, connectgaps: false }));
    }
    if (panels.times) {
      const [picked, predicted] = panels.times[number], byTrace = { type: "scatter", x0: 1, dx: 1, hoverinfo: "skip" };
      traces.push({ ...byTrace, y: picked, mode: "markers", marker: { color: "#d62728", size: 5 } });
      traces.push({ ...byTrace, y: predicted, mode: "lines", line: { color: "#17becf", width: 1.5 } });
    }
    const title = [layer.name, panels.titles[number]].filter(Boolean).join(": ");
    traces.push(...this.overlays());
    const layout = layoutFor(panels, title, { shapes: this.marks(), showlegend: false });
    if (view.kind === "shots") {
      const share = Math.min(Math.max(TRACE_WIDTH * panels.across.n / this.section.offsetWidth, 0.4), 1);
      layout.xaxis.domain = [0.5 - share / 2, 0.5 + share / 2];
    }
    const isNew = this.drawnCut !== this.cut;
    this.drawnCut = this.cut;
    if (!isNew) for (const axis of ["xaxis", "yaxis"]) layout[axis].range = [...this.section.layout[axis].range];
    await (isNew ? Plotly.newPlot : Plotly.react)(this.section, traces, layout, PLOT_CONFIG);
    if (isNew) this.listen();
    await this.drawGathers();
    this.showState();
  }

  async drawGathers() {
    for (const [k, { name, panels }] of this.view.gathers.entries()) {
      const number = panels.nearest(this.clicked), plot = this.gathers[k], isNew = !plot.data;
      const layout = layoutFor(panels, [name, panels.titles[number]].filter(Boolean).join(": "));
      if (!isMap(this.panels)) layout.yaxis.range = [...this.section.layout.yaxis.range];
      await Plotly.react(plot, [this.greys(panels, number)], layout, { ...PLOT_CONFIG, displayModeBar: false });
      if (isNew) plot.on("plotly_hover", ({ points }) => this.tell(panels, panels.nearest(this.clicked), points[0]));
    }
  }

  listen() {
    this.section.on("plotly_hover", ({ points }) => {
      const velocity = this.view.velocity[this.cut], { x, y } = points[0];
      this.tell(this.panels, this.number, points[0]);
      if (velocity) this.readout.append(`, velocity ${rounded(velocity.valueAt(velocity.nearest(this.place), x, y), 4)} m/s`);
    });
    this.section.on("plotly_click", ({ points: [{ x, y }] }) => {
      if (!this.view.gathers.length) return;
      this.change(() => Object.assign(this.clicked, { [this.panels.across.name]: x, [this.panels.down.name]: y }));
    });
    this.section.on("plotly_relayout", changes => {
      if (!Object.keys(changes).some(key => key.includes("axis"))) return;
      this.holder.classList.add("changed");
      this.drawGathers();
    });
  }

  tell(panels, number, { x, y }) {
    const at = (axis, position) => `${axis.name} = ${rounded(position, 8)} ${axis.unit}`.trim();
    const value = panels.valueAt(number, x, y);
    const told = this.view.kind === "model" ? `${rounded(value, 4)} ${this.view.unit}` : `amplitude ${rounded(value, 2)}`;
    this.readout.textContent = `${at(panels.across, x)}, ${at(panels.down, y)}: ${told}`;
  }

  showState() {
    const press = (buttons, chosen) => [...buttons.children].forEach((one, k) => one.setAttribute("aria-pressed", k === chosen));
    press(this.layerButtons, this.layer);
    press(this.cutButtons, this.cuts.indexOf(this.cut));
    Object.assign(this.slider, { max: this.panels.count - 1, value: this.number });
    const { thinning: [skipped, joined], count, countInAll, titles } = this.panels, velocity = this.view.velocity[this.cut];
    const velocityAt = velocity?.titles[velocity.nearest(this.place)];
    this.thinning.textContent = [
      count < countInAll ? `The page holds ${count} of ${countInAll} panels. ` : "",
      skipped * joined > 1 ? `Thinned by ${skipped} across and ${joined} down. ` : "",
      velocity && velocityAt !== titles[this.number] ? `The velocity is that at ${velocityAt}. ` : "",
    ].join("");
    const { offsetWidth, offsetHeight } = this.section.parentNode;
    this.root.style.setProperty("--screen-width", `${offsetWidth}px`);
    this.root.style.setProperty("--screen-height", `${offsetHeight}px`);
    this.root.style.setProperty("--print-zoom", PRINT_WIDTH / offsetWidth);
  }
}

async function unpack(view) {
  for (const cuts of [...view.layers.map(layer => layer.cuts), view.velocity, view.outline, view.ratio]) {
    for (const cut in cuts) cuts[cut] = await Panels.unpacked(cuts[cut]);
  }
  for (const set of view.gathers) set.panels = await Panels.unpacked(set.panels);
  return view;
}

async function start() {
  const library = await inflate(document.getElementById("plotly").textContent);
  document.head.append(element("script", {}, new TextDecoder().decode(library)));
  const views = JSON.parse(document.getElementById("views").textContent);
  for (const [k, holder] of document.querySelectorAll(".view").entries()) {
    const viewer = new Viewer(holder, await unpack(views[k]));
    holder.classList.add("ready");
    await viewer.draw();
  }
  document.body.classList.add("ready");
}

// An older browser keeps the stills.
if (window.DecompressionStream) start();
