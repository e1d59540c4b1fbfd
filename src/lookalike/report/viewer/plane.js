
// One frame: its image, outlines and trails.

const MOST_TRAIL_STEPS = 30000;

const plane = {
  canvas: element("plane"),
  area: pictures.area ?? [
    data.low[0] - data.diameter,
    data.low[1] - data.diameter,
    data.high[0] - data.low[0] + 2 * data.diameter,
    data.high[1] - data.low[1] + 2 * data.diameter,
  ],
  zoom: 1,
  centre: [0, 0],

  size() {
    return [this.canvas.parentNode.clientWidth, this.canvas.parentNode.clientHeight];
  },

  fittingScale() {
    const [width, height] = this.size();
    return Math.min(width / this.area[2], height / this.area[3]);
  },

  scale() {
    return this.zoom * this.fittingScale();
  },

  fit() {
    const [left, top, width, height] = this.area;
    [this.zoom, this.centre] = [1, [left + width / 2, top + height / 2]];
  },

  pointAt(x, y) {
    const [width, height] = this.size();
    return [this.centre[0] + (x - width / 2) / this.scale(), this.centre[1] + (y - height / 2) / this.scale()];
  },

  // The point under x, y stays where it is.
  zoomBy(factor, x, y) {
    const before = this.pointAt(x, y);
    this.zoom = clamp(this.zoom * factor, 0.5, Math.max(400 / (data.diameter * this.fittingScale()), 4));
    this.centre = this.pointAt(x, y).map((after, axis) => this.centre[axis] + before[axis] - after);
  },

  drag(dx, dy) {
    this.centre = [this.centre[0] - dx / this.scale(), this.centre[1] - dy / this.scale()];
  },

  // Close enough to judge a link among its neighbours.
  closeIn({ from, to }) {
    const length = Math.hypot(data.x[to] - data.x[from], data.y[to] - data.y[from]);
    const span = Math.max(16 * data.diameter, 4 * length);
    this.zoom = Math.max(Math.min(...this.size()) / span / this.fittingScale(), 1);
  },

  centreOn(row) {
    if (this.zoom <= 1) return;
    const halves = this.size().map(side => side / 2 / this.scale());
    this.centre = [data.x[row], data.y[row]].map((place, axis) => {
      const [start, length] = [this.area[axis], this.area[axis + 2]];
      const margin = Math.min(0.8 * halves[axis], length / 2);
      return clamp(place, start + margin, start + length - margin);
    });
  },

  trackAt(x, y) {
    const point = this.pointAt(x, y);
    let [best, least] = [-1, Infinity];
    for (const row of rowsInSlot(state.slot)) {
      const distance = Math.hypot(data.x[row] - point[0], data.y[row] - point[1]);
      const reach = Math.max(data.long[row], data.short[row]) / 2 + 6 / this.scale();
      if (distance < Math.min(least, reach)) [best, least] = [data.track[row], distance];
    }
    return best;
  },

  // Whether a row lies in the view, or within a margin around it.
  sees(margin) {
    const [left, top] = this.pointAt(0, 0);
    const [right, bottom] = this.pointAt(...this.size());
    return row =>
      data.x[row] > left - margin && data.x[row] < right + margin && data.y[row] > top - margin && data.y[row] < bottom + margin;
  },

  // Returns a caption.
  draw() {
    const { pen, width, height } = prepared(this.canvas);
    const scale = this.scale();
    const [left, top] = [width / 2 - this.centre[0] * scale, height / 2 - this.centre[1] * scale];
    const place = { scale, x: row => left + data.x[row] * scale, y: row => top + data.y[row] * scale };
    if (state.picture) {
      const [x, y, across, down] = this.area;
      pen.globalAlpha = state.outlines ? 0.66 : 1;
      pen.drawImage(state.picture, left + x * scale, top + y * scale, across * scale, down * scale);
    }
    const rows = rowsInSlot(state.slot).filter(this.sees(4 * data.diameter));
    const trail = Math.min(state.trail, Math.ceil(MOST_TRAIL_STEPS / (rows.length || 1)));
    const thickness = clamp((data.diameter * scale) / 14, 1, 2);
    for (const row of rows) {
      pen.strokeStyle = colourOf(row);
      pen.globalAlpha = state.track < 0 ? 1 : 0.6;
      pen.lineWidth = thickness;
      if (state.outlines) strokeOutline(pen, place, row);
      let first = row;
      while (follows(first) && data.slot[first - 1] >= state.slot - trail) first--;
      pen.lineWidth = Math.max(0.75 * thickness, 1);
      strokePath(pen, place, first, row);
    }
    pen.globalAlpha = 1;
    if (state.track >= 0) drawFollowed(pen, place);
    const notes = [];
    if (pictures.area && !state.picture) notes.push("This frame's image was left out");
    if (trail < state.trail) notes.push(`Trails are cut to ${trail} steps; zoom in for more`);
    return notes.join(". ");
  },
};

function strokeOutline(pen, place, row, dashed = data.filled[row]) {
  const [x, y] = [place.x(row), place.y(row)];
  const [long, short] = [data.long[row], data.short[row]].map(side => Math.max((side * place.scale) / 2, 1.2));
  pen.beginPath();
  if (data.boxes) pen.rect(x - long, y - short, 2 * long, 2 * short);
  else pen.ellipse(x, y, long, short, data.angle[row], 0, 2 * Math.PI);
  if (dashed) pen.setLineDash([4, 3]);
  pen.stroke();
  if (dashed) pen.setLineDash([]);
}

function strokePath(pen, place, first, last) {
  if (first === last) return;
  pen.beginPath();
  for (let row = first; row <= last; row++) pen.lineTo(place.x(row), place.y(row));
  pen.stroke();
}

// The whole track, with the present link as an arrow from where the object was.
function drawFollowed(pen, place) {
  const rows = rowsOfTrack(state.track);
  const row = rowAt(state.track, state.slot);
  const link = linkAt(row);
  const haloed = (colour, thickness, stroke) => {
    for (const style of [["#10141ac0", thickness + 2.5], [colour, thickness]]) {
      [pen.strokeStyle, pen.lineWidth] = style;
      stroke();
    }
  };
  haloed("#ffffff", 1.2, () => strokePath(pen, place, rows[0], rows.at(-1)));
  if (row === undefined) return;
  haloed("#ffffff", 2.5, () => strokeOutline(pen, place, row));
  if (!link) return;
  const colour = { forbid: "#ff5a4d", pin: "#5be08a" }[marks.actionOf(link)] ?? "#ffd84d";
  const [x, y] = [place.x(link.to), place.y(link.to)];
  const [dx, dy] = [x - place.x(link.from), y - place.y(link.from)];
  const head = Math.min(10, Math.hypot(dx, dy) / 2);
  haloed(colour, 1.2, () => strokeOutline(pen, place, link.from, true));
  haloed(colour, 2.5, () => {
    pen.beginPath();
    for (const [length, turn] of [[Math.hypot(dx, dy), 0], [head, 0.5], [head, -0.5]]) {
      pen.moveTo(x, y);
      pen.lineTo(x - length * Math.cos(Math.atan2(dy, dx) + turn), y - length * Math.sin(Math.atan2(dy, dx) + turn));
    }
    pen.stroke();
  });
}
