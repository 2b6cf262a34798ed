"use strict";
// The samples of the page, as packing.py stores them, and the gains that can be applied to them.

async function inflate(text) {
  const binary = atob(text), bytes = new Uint8Array(binary.length);
  for (let k = 0; k < bytes.length; k++) bytes[k] = binary.charCodeAt(k);
  const stream = new Blob([bytes]).stream().pipeThrough(new DecompressionStream("deflate"));
  return new Response(stream).arrayBuffer();
}

// A stack of sections. Each is stored row by row, from the top down.
class Panels {
  static async unpacked(packed) {
    const { centre, knee, rate, middle } = packed.coding;
    const codes = new (middle > 128 ? Uint16Array : Uint8Array)(await inflate(packed.codes));
    const levels = Float32Array.from(
      { length: 2 * middle }, (_, code) => code ? centre + knee * Math.sinh(rate * (code - middle)) : NaN,
    );
    return Object.assign(new Panels(), packed, { codes, levels, count: packed.titles.length });
  }

  section(number) {
    const values = new Float32Array(this.across.n * this.down.n), first = number * values.length;
    for (let k = 0; k < values.length; k++) values[k] = this.levels[this.codes[first + k]];
    return values;
  }

  valueAt(number, across, down) {
    const [column, row] = [[this.across, across], [this.down, down]].map(
      ([axis, at]) => Math.min(Math.max(Math.round((at - axis.origin) / axis.step), 0), axis.n - 1),
    );
    return this.levels[this.codes[(number * this.down.n + row) * this.across.n + column]];
  }

  nearest(place) {
    const distances = this.places.map(
      own => Math.hypot(...Object.keys(own).map(name => own[name] - (place[name] ?? own[name]))),
    );
    return distances.indexOf(Math.min(...distances));
  }

  strongest() {
    const strengths = this.titles.map((_, k) => this.section(k).reduce((sum, v) => sum + (Math.abs(v) || 0), 0));
    return strengths.indexOf(Math.max(...strengths));
  }
}

function edges(axis) {
  return [axis.origin - axis.step / 2, axis.origin + (axis.n - 0.5) * axis.step];
}

// Multiplies each row by a power of its time or depth.
function growing(power) {
  return (values, { across, down }) => {
    const top = Math.min(down.origin, 0) * (down.name !== "t"), bottom = edges(down)[1] - top;
    return values.map((value, k) => {
      const position = down.origin + down.step * Math.floor(k / across.n) - top;
      return value * Math.max(position / bottom, 0) ** power;
    });
  };
}

// Divides each sample by the RMS in a window, whose length is a share of the trace's.
function levelled(values, { across, down }, share) {
  const result = new Float32Array(values.length), sums = new Float64Array(down.n + 1);
  const half = Math.ceil(share * down.n / 2);
  for (let column = 0; column < across.n; column++) {
    for (let row = 0; row < down.n; row++) sums[row + 1] = sums[row] + (values[row * across.n + column] || 0) ** 2;
    const floor = 1e-8 * sums[down.n] / half || 1;
    for (let row = 0; row < down.n; row++) {
      const first = Math.max(row - half, 0), last = Math.min(row + half + 1, down.n);
      const power = (sums[last] - sums[first]) / (last - first) + floor;
      result[row * across.n + column] = values[row * across.n + column] / Math.sqrt(power);
    }
  }
  return result;
}

const GAINS = {
  none: { label: "none", apply: values => values },
  linear: { label: "grows downward", apply: growing(1) },
  square: { label: "grows as the square", apply: growing(2) },
  traces: { label: "balance traces", apply: (values, panels) => levelled(values, panels, 2) },
  agc: { label: "AGC", apply: levelled },
};

// The amplitude that the strongest 1% exceed.
function strongAmplitude(values) {
  const stride = 1 + 2 * Math.floor(values.length / 100003);
  const sizes = values.filter((value, k) => k % stride === 0 && !Number.isNaN(value)).map(Math.abs).sort();
  return sizes[Math.floor(0.99 * sizes.length)] || sizes.at(-1) || 1;
}
