/* Views of a brain or a head, side by side, with colours on the surface and markers over it. */

const MARGIN = 7; // mm
const LABEL_HEIGHT = 17;
const BURIED = 12; // mm behind a solid surface, from which a marker is hidden
const MIDLINE = 4; // mm; a marker this near belongs to both hemispheres
const SIDES = { top: "LR", back: "LR", front: "RL", bottom: "RL" };

/** Colour the 50, 80 and 95 % regions, given the probability of all the more likely places. */
function credible(share) {
  return share < 0.95 ? WARM[share < 0.5 ? 2 : share < 0.8 ? 1 : 0] : null;
}

/** Place the views in a row. Each gets its image, its markers, and the shift into the sheet. */
function layOut(mesh, data) {
  let width = 0;
  const views = data.views.map(({ direction, hemisphere, label }) => {
    const image = mesh.image(direction, hemisphere);
    const markers = data.markers
      .filter(({ position: [x] }) => !hemisphere || (hemisphere === "L" ? -x : x) > -MIDLINE)
      .map((marker) => ({ ...marker, at: project(direction, marker.position) }))
      .filter(({ at }) => !data.solid || at[2] > image.depthAt(at) - BURIED);
    const [x, y, wide, high] = image.box;
    const [left, right] = rangeOf([x, x + wide, ...markers.map(({ at }) => at[0])]);
    const [top, bottom] = rangeOf([y, y + high, ...markers.map(({ at }) => at[1])]);
    const view = { direction, hemisphere, label, image, markers, left, right, top, bottom };
    view.dx = width + MARGIN - left;
    width += right - left + 2 * MARGIN;
    return view;
  });
  const height = Math.max(...views.map((view) => view.bottom - view.top)) + 2 * MARGIN;
  for (const view of views) view.dy = (height - view.top - view.bottom) / 2;
  return { views, width, height };
}

function drawSurface(sheet, view, values, data) {
  const { image } = view;
  const [x, y, wide, high] = image.box;
  sheet.raster([x + view.dx, y + view.dy, wide, high], image.columns, image.rows, (pixel) => {
    const light = image.brightness[pixel];
    if (Number.isNaN(light)) return null;
    const colour = values && credible(image.valueAt(pixel, values));
    if (colour) return colour.map((part) => part * (0.45 + 0.55 * light));
    const grey = data.solid ? 240 * light : 105 + 142 * light;
    return [grey, grey, grey + 3];
  });
}

/** Draw the largest value of a map along each line of sight, as soft discs around its points. */
function drawCloud(sheet, view, cloud) {
  const [positions, values] = [unpack(cloud.positions), unpack(cloud.values)];
  const [columns, rows] = [Math.ceil(sheet.width), Math.ceil(sheet.height)];
  const [sums, weights] = [0, 0].map(() => new Float32Array(columns * rows));
  const reach = Math.ceil(1.5 * cloud.spacing);
  values.forEach((value, index) => {
    const [across, down] = project(view.direction, positions.subarray(3 * index, 3 * index + 3));
    const [x, y] = [across + view.dx, down + view.dy];
    for (let row = Math.round(y) - reach; row <= y + reach; row++) {
      for (let column = Math.round(x) - reach; column <= x + reach; column++) {
        if (column < 0 || column >= columns) continue;
        const pixel = row * columns + column;
        const weight = Math.exp(-((column - x) ** 2 + (row - y) ** 2) / cloud.spacing ** 2);
        weights[pixel] = Math.max(weights[pixel], weight);
        sums[pixel] = Math.max(sums[pixel], value * weight ** 0.2);
      }
    }
  });
  sheet.raster([0, 0, columns, rows], columns, rows, (pixel) => {
    const opacity = Math.min(4 * weights[pixel] - 1.2, 1);
    return opacity > 0 ? [...blend(WARM, sums[pixel]), 210 * opacity] : null;
  });
}

function drawMarker(layer, view, marker) {
  const [x, y] = [marker.at[0] + view.dx, marker.at[1] + view.dy];
  const group = add(layer, "g", { class: "srcica-marker", transform: `translate(${x} ${y})` });
  group.style.color = marker.colour;
  if (marker.key) group.dataset.key = marker.key;
  add(group, "title", {}, marker.title);
  if (marker.radius) add(group, "circle", { r: marker.radius, class: "srcica-radius" });
  add(group, "circle", { r: marker.size, class: marker.hollow ? "srcica-hollow" : "srcica-dot" });
  if (marker.label) add(group, "text", { class: marker.hollow ? "srcica-hollow" : "" }, marker.label);
  if (marker.note) add(group, "text", { class: "srcica-note", y: -marker.size - 6 }, marker.note);
}

PAINTERS.brain = (figure, data) => {
  const mesh = Mesh.named(data.mesh);
  const { views, width, height } = layOut(mesh, data);
  const sheet = new Sheet(figure, width, height + LABEL_HEIGHT);
  const values = data.values && mesh.spread(unpack(data.values));
  sheet.svg.style.fontSize = `${width / data.letters}px`;
  for (const view of views) {
    drawSurface(sheet, view, values, data);
    if (data.cloud) drawCloud(sheet, view, data.cloud);
    const [left, right, y] = [view.left + view.dx, view.right + view.dx, height + LABEL_HEIGHT - 5];
    sheet.add("text", { x: (left + right) / 2, y, class: "srcica-axis" }, view.label);
    [...(SIDES[view.direction] ?? "")].forEach((side, index) =>
      sheet.add("text", { x: index ? right - 6 : left + 6, y, class: "srcica-axis" }, side),
    );
    // A wide ring ends at the edge of its view.
    const box = { x: left - MARGIN, y: 0, width: right - left + 2 * MARGIN, height };
    const clipped = { ...box, viewBox: Object.values(box).join(" ") };
    const hasRings = view.markers.some((marker) => marker.radius);
    const layer = hasRings ? sheet.add("svg", clipped) : sheet.add("g");
    for (const marker of view.markers) drawMarker(layer, view, marker);
  }
};
