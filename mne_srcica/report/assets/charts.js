/* Scalp maps, curves, time courses and images of trials. */

/** Return round values between two limits. */
function ticks(low, high, most) {
  const rough = (high - low) / most;
  const power = 10 ** Math.floor(Math.log10(rough));
  const step = power * [1, 2, 5, 10].find((factor) => factor * power >= rough);
  const first = Math.ceil(low / step - 1e-9);
  const count = Math.floor(high / step + 1e-9) - first + 1;
  return Array.from({ length: count || 0 }, (_, index) => (first + index) * step);
}

/** A box in a sheet, with the scales from data to it. */
class Axes {
  constructor(sheet, box, xRange, yRange) {
    const widen = ([low, high]) => (high > low ? [low, high] : [(low || 0) - 1, (low || 0) + 1]);
    Object.assign(this, { box, xRange: widen(xRange), yRange: widen(yRange) });
    this.group = sheet.add("g");
  }

  x(value) {
    const [low, high] = this.xRange;
    return this.box[0] + (this.box[2] * (value - low)) / (high - low);
  }

  y(value) {
    const [low, high] = this.yRange;
    return this.box[1] + (this.box[3] * (high - value)) / (high - low);
  }

  add(tag, attributes, text) {
    return add(this.group, tag, attributes, text);
  }

  xAxis(label, most = 6) {
    const [left, top, width, height] = this.box;
    const y = top + height;
    this.add("path", { d: `M${left} ${y}h${width}`, class: "srcica-rule" });
    for (const tick of ticks(...this.xRange, most)) {
      this.add("path", { d: `M${this.x(tick)} ${y}v3`, class: "srcica-rule" });
      this.add("text", { x: this.x(tick), y: y + 13, class: "srcica-axis" }, numeral(tick, 6));
    }
    if (label) this.add("text", { x: left + width / 2, y: y + 25, class: "srcica-axis" }, label);
  }

  yAxis(label, most = 4) {
    const [left, top, width, height] = this.box;
    for (const tick of ticks(...this.yRange, most)) {
      const y = this.y(tick);
      this.add("path", { d: `M${left} ${y}h${width}`, class: "srcica-grid" });
      this.add("text", { x: left - 4, y: y + 3, class: "srcica-axis srcica-end" }, numeral(tick));
    }
    const transform = `translate(${left - 28} ${top + height / 2}) rotate(-90)`;
    this.add("text", { transform, class: "srcica-axis" }, label);
  }

  /** Draw a curve, broken where a value is missing. */
  curve(xAt, values, style = "srcica-curve") {
    const steps = Array.from(values, (value, index) => {
      if (Number.isNaN(value)) return "";
      const pen = index && !Number.isNaN(values[index - 1]) ? "L" : "M";
      return `${pen}${this.x(xAt(index)).toFixed(1)} ${this.y(value).toFixed(1)}`;
    });
    return this.add("path", { d: steps.join(""), class: style });
  }
}

/** Return the function from an index to its place, for `count` values between two limits. */
function evenly([first, last], count) {
  return (index) => first + ((last - first) * index) / Math.max(count - 1, 1);
}

PAINTERS.curves = (figure, data) => {
  const [x, curves] = [unpack(data.x), data.curves.map(unpack)];
  const sheet = new Sheet(figure, data.width, 140);
  const [low, high] = rangeOf(curves.flatMap(rangeOf));
  const room = 0.06 * (high - low);
  const axes = new Axes(sheet, [40, 6, data.width - 48, 105], rangeOf(x), [low - room, high + room]);
  axes.yAxis(data.y_label);
  axes.xAxis(data.x_label);
  if (data.mark !== null) {
    axes.add("path", { d: `M${axes.x(data.mark)} 6v105`, class: "srcica-mark" });
  }
  curves.forEach((values, index) =>
    axes.curve((i) => x[i], values, index === curves.length - 1 ? "srcica-curve" : "srcica-faint"),
  );
};

PAINTERS.scalp = (figure, data) => {
  const [values, sensors, size] = [unpack(data.values), unpack(data.sensors), data.size];
  const [sheet, reach, pixels] = [new Sheet(figure, 150, 140), 60, 240];
  const [x0, y0, head] = [75, 66, reach / data.reach];
  const at = (row, column) => values[row * size + column];
  sheet.raster([x0 - reach, y0 - reach, 2 * reach, 2 * reach], pixels, pixels, (pixel) => {
    const [u, v] = [pixel % pixels, Math.floor(pixel / pixels)].map((i) => (i + 0.5) / pixels);
    if (Math.hypot(u - 0.5, v - 0.5) > 0.5) return null;
    const [x, y] = [u * (size - 1), v * (size - 1)];
    const [column, row] = [Math.floor(x), Math.floor(y)];
    const along = (r) => at(r, column) + (at(r, column + 1) - at(r, column)) * (x - column);
    const value = along(row) + (along(row + 1) - along(row)) * (y - row);
    return Number.isNaN(value) ? null : blend(SIGNED, (Math.round(8 * value) / 8 + 1) / 2);
  });
  sheet.add("circle", { cx: x0, cy: y0, r: head, class: "srcica-outline" });
  sheet.add("path", { d: `M${x0 - 6} ${y0 - head}l6 -6l6 6`, class: "srcica-outline" });
  for (let index = 0; index < sensors.length; index += 2) {
    const [cx, cy] = [x0 + head * sensors[index], y0 - head * sensors[index + 1]];
    sheet.add("circle", { cx, cy, r: 0.7, class: "srcica-sensor" });
  }
  sheet.add("text", { x: 14, y: 118, class: "srcica-axis" }, "L");
  sheet.add("text", { x: 136, y: 118, class: "srcica-axis" }, "R");
  sheet.add("text", { x: x0, y: 137, class: "srcica-axis" }, data.scale);
};

/** An excerpt at full resolution, over the range of the whole recording, which chooses it. */
PAINTERS.course = (figure, data) => {
  const sheet = new Sheet(figure, 450, data.lows ? 122 : 100);
  let [shown, axes, frame] = [0, null, null];
  const show = (index) => {
    shown = Math.min(Math.max(index, 0), data.excerpts.length - 1);
    const { span } = data.excerpts[shown];
    const values = unpack(data.excerpts[shown].values);
    const limit = Math.max(...rangeOf(values).map(Math.abs), 2);
    axes?.group.remove();
    axes = new Axes(sheet, [40, 4, 402, data.lows ? 56 : 66], span, [-limit, limit]);
    axes.yAxis("SD", 4);
    axes.xAxis(data.lows ? "" : "Time (s)");
    axes.curve(evenly(span, values.length), values, "srcica-trace");
    frame?.(span);
  };
  if (data.lows) {
    const [lows, highs] = [unpack(data.lows), unpack(data.highs)];
    const whole = new Axes(sheet, [40, 80, 402, 26], data.span, [rangeOf(lows)[0], rangeOf(highs)[1]]);
    const xAt = evenly(data.span, lows.length);
    const bars = Array.from(lows, (low, i) =>
      Number.isNaN(low) ? "" : `M${whole.x(xAt(i))} ${whole.y(low) + 0.3}V${whole.y(highs[i])}`,
    );
    whole.add("path", { d: bars.join(""), class: "srcica-range", "stroke-width": 440 / lows.length });
    whole.xAxis("");
    whole.add("text", { x: 34, y: 97, class: "srcica-axis srcica-end" }, "All");
    whole.add("text", { x: 30, y: 119, class: "srcica-axis srcica-end" }, "s");
    const box = whole.add("rect", { y: 79, height: 28, class: "srcica-window" });
    frame = ([first, last]) => {
      box.setAttribute("x", whole.x(first));
      box.setAttribute("width", Math.max(whole.x(last) - whole.x(first), 1));
    };
    sheet.frame.tabIndex = 0;
    sheet.frame.title = "Click, or use the left and right keys, for another excerpt";
    sheet.frame.addEventListener("click", (event) => {
      const { left, width } = sheet.frame.getBoundingClientRect();
      const x = ((event.clientX - left) / width) * sheet.width;
      const gaps = data.excerpts.map(({ span }) => Math.abs(whole.x((span[0] + span[1]) / 2) - x));
      show(gaps.indexOf(Math.min(...gaps)));
    });
    sheet.frame.addEventListener("keydown", (event) => {
      const step = { ArrowLeft: -1, ArrowRight: 1 }[event.key];
      if (step) show(shown + step);
    });
  }
  show(0);
};

PAINTERS.trials = (figure, data) => {
  const [image, average] = [unpack(data.image), unpack(data.average)];
  const [sheet, rows] = [new Sheet(figure, 450, 140), image.length / data.columns];
  const box = [40, 4, 402, 62];
  const canvas = sheet.raster(box, data.columns, rows, (pixel) => {
    const row = rows - 1 - Math.floor(pixel / data.columns);
    return blend(SIGNED, (image[row * data.columns + (pixel % data.columns)] + 1) / 2);
  });
  canvas.style.imageRendering = "pixelated";
  new Axes(sheet, box, data.span, [0, data.n_trials]).yAxis("Epoch", 3);
  const axes = new Axes(sheet, [40, 73, 402, 38], data.span, rangeOf(average));
  axes.yAxis("Mean", 3);
  axes.xAxis("Time (s)");
  axes.curve(evenly(data.span, average.length), average);
};
