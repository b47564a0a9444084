/* What every figure is made of: packed arrays, SVG elements, rasters and colours. */

const ARRAYS = { int8: Int8Array, int16: Int16Array, uint16: Uint16Array, int32: Int32Array };

/** The functions that draw each kind of figure, as (figure element, its data). */
const PAINTERS = {};

/** Return the whole numbers of an array that `figures.pack` wrote. */
function integers(packed) {
  const letters = atob(packed.bytes);
  const bytes = new Uint8Array(letters.length).map((_, index) => letters.charCodeAt(index));
  return new ARRAYS[packed.type](bytes.buffer);
}

/** Return a packed array's values, flat. The least whole number stands for NaN. */
function unpack(packed) {
  const whole = integers(packed);
  const missing = -(2 ** (8 * whole.BYTES_PER_ELEMENT - 1));
  return new Float32Array(whole).map((x) => (x === missing ? NaN : packed.middle + x * packed.step));
}

/** Return the data that an element holds as JSON. */
function dataOf(element) {
  return JSON.parse(element.querySelector(":scope > script").textContent);
}

/** Return the least and the greatest of the values that are numbers. */
function rangeOf(values) {
  let [low, high] = [Infinity, -Infinity];
  for (const value of values) {
    if (value < low) low = value;
    if (value > high) high = value;
  }
  return [low, high];
}

/** Add an SVG element. Its text is never read as markup. */
function add(parent, tag, attributes = {}, text = "") {
  const element = document.createElementNS("http://www.w3.org/2000/svg", tag);
  for (const [name, value] of Object.entries(attributes)) element.setAttribute(name, value);
  element.textContent = text;
  return parent.appendChild(element);
}

/** A drawing that scales with the page: canvases, which print at once, under one SVG. */
class Sheet {
  constructor(figure, width, height) {
    Object.assign(this, { width, height, frame: document.createElement("div") });
    this.frame.className = "srcica-sheet";
    this.svg = add(this.frame, "svg", { viewBox: `0 0 ${width} ${height}`, role: "img" });
    this.svg.setAttribute("aria-label", figure.dataset.label);
    figure.prepend(this.frame);
  }

  add(tag, attributes, text) {
    return add(this.svg, tag, attributes, text);
  }

  /** Fill a box with pixels; `colourAt(index)` gives [red, green, blue, opacity] or null. */
  raster([left, top, width, height], columns, rows, colourAt) {
    const canvas = Object.assign(document.createElement("canvas"), { width: columns, height: rows });
    const image = new ImageData(columns, rows);
    const { data } = image;
    for (let index = 0; index < columns * rows; index++) {
      const colour = colourAt(index);
      if (!colour) continue;
      for (let part = 0; part < 3; part++) data[4 * index + part] = colour[part];
      data[4 * index + 3] = colour.length > 3 ? colour[3] : 255;
    }
    canvas.getContext("2d").putImageData(image, 0, 0);
    Object.assign(canvas.style, {
      left: `${(100 * left) / this.width}%`,
      top: `${(100 * top) / this.height}%`,
      width: `${(100 * width) / this.width}%`,
      height: `${(100 * height) / this.height}%`,
    });
    return this.frame.insertBefore(canvas, this.svg);
  }
}

/** Return the colour at `share`, from 0 to 1, along evenly spaced `stops`. */
function blend(stops, share) {
  const place = Math.min(Math.max(share, 0), 1) * (stops.length - 1);
  const index = Math.min(Math.floor(place), stops.length - 2);
  return stops[index].map((from, i) => from + (stops[index + 1][i] - from) * (place - index));
}

// ColorBrewer's RdBu, which MNE uses for signed values, and its YlOrRd.
const SIGNED = [[5, 48, 97], [67, 147, 195], [247, 247, 247], [214, 96, 77], [103, 0, 31]];
const WARM = [[254, 217, 118], [253, 141, 60], [189, 0, 38]];

/** Return a number in few digits, with a true minus sign. */
function numeral(value, digits = 4) {
  return String(Number(value.toPrecision(digits))).replace("-", "−");
}

/** Draw the figures under `root` that have not been drawn yet. */
function drawFigures(root, selector = "figure[data-kind]") {
  for (const figure of root.querySelectorAll(`${selector}:not([data-drawn])`)) {
    PAINTERS[figure.dataset.kind](figure, dataOf(figure));
    figure.dataset.drawn = "";
  }
}
