/* Meshes, seen along the axes. A depth buffer in plain script needs no WebGL, and it prints. */

const PIXELS_PER_MM = 2.2;

// The axis and the sign of what points to the right, upwards and at the reader.
const VIEWS = {
  left: [[1, -1], [2, 1], [0, -1]],
  right: [[1, 1], [2, 1], [0, 1]],
  top: [[0, 1], [1, 1], [2, 1]],
  bottom: [[0, -1], [1, 1], [2, -1]],
  back: [[0, 1], [2, 1], [1, -1]],
  front: [[0, -1], [2, 1], [1, 1]],
};

/** Return a position as [across, down, towards the reader]. */
function project(direction, position) {
  const [across, up, near] = VIEWS[direction].map(([axis, sign]) => sign * position[axis]);
  return [across, -up, near];
}

class Mesh {
  static #named = new Map();

  /** Return the mesh that the page holds under this name. */
  static named(name) {
    if (!Mesh.#named.has(name)) {
      const holder = document.querySelector(`[data-mesh="${name}"]`);
      Mesh.#named.set(name, new Mesh(dataOf(holder)));
    }
    return Mesh.#named.get(name);
  }

  #images = new Map();

  constructor(data) {
    this.positions = unpack(data.positions);
    this.count = this.positions.length / 3;
    this.triangles = data.like ? Mesh.named(data.like).triangles : integers(data.triangles);
    this.nLeft = data.n_left;
    this.tones = data.tones ? unpack(data.tones) : new Float32Array(this.count).fill(1);
    this.parents = data.parents && integers(data.parents);
    this.normals = this.#findNormals();
  }

  #findNormals() {
    const { positions: p, triangles } = this;
    const sums = new Float32Array(p.length);
    for (let t = 0; t < triangles.length; t += 3) {
      const [a, b, c] = [3 * triangles[t], 3 * triangles[t + 1], 3 * triangles[t + 2]];
      for (let axis = 0; axis < 3; axis++) {
        const [i, j] = [(axis + 1) % 3, (axis + 2) % 3];
        const cross =
          (p[b + i] - p[a + i]) * (p[c + j] - p[a + j]) -
          (p[b + j] - p[a + j]) * (p[c + i] - p[a + i]);
        sums[a + axis] += cross;
        sums[b + axis] += cross;
        sums[c + axis] += cross;
      }
    }
    return sums;
  }

  /** Return values on the source points as values on the vertices. */
  spread(values) {
    const { parents } = this;
    return this.tones.map((_, v) => (values[parents[2 * v]] + values[parents[2 * v + 1]]) / 2);
  }

  /** Return what is seen from a direction: of both hemispheres, or of "L" or "R". */
  image(direction, hemisphere) {
    const key = `${direction} ${hemisphere}`;
    if (!this.#images.has(key)) this.#images.set(key, new Image3D(this, direction, hemisphere));
    return this.#images.get(key);
  }
}

/** For each pixel: the nearest triangle, the place in it, its depth and its brightness. */
class Image3D {
  constructor(mesh, direction, hemisphere) {
    const along = (array, index) => {
      const [axis, sign] = VIEWS[direction][index];
      return mesh.tones.map((_, v) => (index === 1 ? -sign : sign) * array[3 * v + axis]);
    };
    const [x, y, z] = [0, 1, 2].map((index) => along(mesh.positions, index));
    const [[left, right], [top, bottom]] = [rangeOf(x), rangeOf(y)];
    this.columns = Math.ceil((right - left) * PIXELS_PER_MM) + 1;
    this.rows = Math.ceil((bottom - top) * PIXELS_PER_MM) + 1;
    this.box = [left, top, this.columns / PIXELS_PER_MM, this.rows / PIXELS_PER_MM];
    this.triangles = mesh.triangles;
    const size = this.columns * this.rows;
    this.nearest = new Int32Array(size).fill(-1);
    this.depths = new Float32Array(size).fill(-Infinity);
    this.weights = new Float32Array(2 * size);

    const columns = x.map((value) => (value - left) * PIXELS_PER_MM);
    const rows = y.map((value) => (value - top) * PIXELS_PER_MM);
    for (let t = 0; t < mesh.triangles.length; t += 3) {
      const side = mesh.triangles[t] < mesh.nLeft ? "L" : "R";
      if (!hemisphere || !mesh.nLeft || side === hemisphere) this.#fill(t, columns, rows, z);
    }
    const [nx, ny, nz] = [0, 1, 2].map((index) => along(mesh.normals, index));
    const light = mesh.tones.map((tone, v) => {
      const facing = (-0.2 * nx[v] - 0.3 * ny[v] + 0.93 * nz[v]) / Math.hypot(nx[v], ny[v], nz[v]);
      return tone * (0.55 + 0.45 * Math.abs(facing || 0));
    });
    this.brightness = this.depths.map((_, pixel) => this.valueAt(pixel, light));
  }

  #fill(t, x, y, z) {
    const [a, b, c] = [this.triangles[t], this.triangles[t + 1], this.triangles[t + 2]];
    const area = (y[b] - y[c]) * (x[a] - x[c]) + (x[c] - x[b]) * (y[a] - y[c]);
    if (!area) return;
    const [right, bottom] = [Math.max(x[a], x[b], x[c]), Math.max(y[a], y[b], y[c])];
    for (let row = Math.ceil(Math.min(y[a], y[b], y[c])); row <= bottom; row++) {
      for (let column = Math.ceil(Math.min(x[a], x[b], x[c])); column <= right; column++) {
        const u = ((y[b] - y[c]) * (column - x[c]) + (x[c] - x[b]) * (row - y[c])) / area;
        const v = ((y[c] - y[a]) * (column - x[c]) + (x[a] - x[c]) * (row - y[c])) / area;
        if (u < -1e-4 || v < -1e-4 || u + v > 1.0001) continue;
        const pixel = row * this.columns + column;
        const depth = u * z[a] + v * z[b] + (1 - u - v) * z[c];
        if (depth <= this.depths[pixel]) continue;
        this.depths[pixel] = depth;
        this.nearest[pixel] = t;
        this.weights[2 * pixel] = u;
        this.weights[2 * pixel + 1] = v;
      }
    }
  }

  /** Interpolate the vertices' `values` at a pixel; NaN beside the mesh. */
  valueAt(pixel, values) {
    const t = this.nearest[pixel];
    if (t < 0) return NaN;
    const [u, v, corners] = [this.weights[2 * pixel], this.weights[2 * pixel + 1], this.triangles];
    return u * values[corners[t]] + v * values[corners[t + 1]] + (1 - u - v) * values[corners[t + 2]];
  }

  /** Return the depth of the surface at a projected position. */
  depthAt([across, down]) {
    const column = Math.round((across - this.box[0]) * PIXELS_PER_MM);
    const row = Math.round((down - this.box[1]) * PIXELS_PER_MM);
    const inside = column >= 0 && column < this.columns && row >= 0 && row < this.rows;
    return inside ? this.depths[row * this.columns + column] : -Infinity;
  }
}
