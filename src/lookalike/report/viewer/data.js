// Unpacks what packing.py wrote. Rows are sorted by track and then by frame; a slot is a kept frame.

const element = id => document.getElementById(id);
const clamp = (value, low, high) => Math.min(Math.max(value, low), high);

async function unpack(text) {
  const letters = atob(text);
  const packed = new Uint8Array(letters.length);
  for (let n = 0; n < letters.length; n++) packed[n] = letters.charCodeAt(n);
  const stream = new Blob([packed]).stream().pipeThrough(new DecompressionStream("deflate"));
  const bytes = new Uint8Array(await new Response(stream).arrayBuffer());
  let start = bytes.indexOf(10) + 1;
  const data = JSON.parse(new TextDecoder().decode(bytes.subarray(0, start)));
  const count = data.count;
  for (const [name, step, zero] of data.columns) {
    const column = (data[name] = new (step === 1 && zero === 0 ? Int32Array : Float64Array)(count));
    for (let row = 0, at = start, sum = 0; row < count; row++, at++) {
      const code = bytes[at] | (bytes[at + count] << 8) | (bytes[at + 2 * count] << 16) | (bytes[at + 3 * count] << 24);
      sum += (code >>> 1) ^ -(code & 1);
      column[row] = zero + sum * step;
    }
    start += 4 * count;
  }
  return data;
}

// A function from a value of `column` to the rows that have it, in order.
function grouped(column, groups) {
  const starts = new Int32Array(groups + 2);
  for (const group of column) if (group >= 0) starts[group + 2]++;
  for (let n = 2; n < starts.length; n++) starts[n] += starts[n - 1];
  const rows = new Int32Array(column.length);
  column.forEach((group, row) => group >= 0 && (rows[starts[group + 1]++] = row));
  return group => rows.subarray(starts[group], starts[group + 1]);
}

const data = await unpack(element("packed-rows").textContent);
const pictures = JSON.parse(element("pictures").textContent);
const rowsInSlot = grouped(data.slot, data.frames.length);
const rowsOfTrack = grouped(data.track, data.names.length);
const rowAt = (track, slot) => (track < 0 ? undefined : rowsOfTrack(track).find(row => data.slot[row] === slot));
const follows = row => row > 0 && data.track[row] >= 0 && data.track[row - 1] === data.track[row];
const frameOf = row => data.frames[data.slot[row]];

// The two detections of the link that leads to or through a row. Null where the page lacks part of it.
function linkAt(row) {
  if (row === undefined || !data.unbroken[row]) return null;
  let [from, to] = [row - 1, row];
  while (data.filled[from] && data.unbroken[from]) from--;
  while (data.filled[to] && data.unbroken[to + 1]) to++;
  return data.filled[from] || data.filled[to] ? null : { from, to };
}

const decoded = new Map();

// Resolves to a slot's image, or to null if it has none.
function pictureOf(slot) {
  const index = pictures.slots.indexOf(slot);
  if (index < 0) return Promise.resolve(null);
  if (!decoded.has(index)) {
    const image = new Image();
    decoded.set(index, new Promise(resolve => {
      image.onload = () => resolve(image);
      image.onerror = () => resolve(null);
    }));
    image.src = `data:image/jpeg;base64,${pictures.jpegs[index]}`;
    if (decoded.size > 8) decoded.delete(decoded.keys().next().value);
  }
  return decoded.get(index);
}

// What the user has chosen. `track` is -1 while none is followed.
const state = { slot: 0, picture: null, track: -1, colour: "identity", outlines: true, trail: data.trail };

// A canvas's context in CSS pixels, cleared.
function prepared(canvas) {
  const [width, height, density] = [canvas.clientWidth, canvas.clientHeight, devicePixelRatio];
  const size = [Math.round(width * density), Math.round(height * density)];
  if (canvas.width !== size[0] || canvas.height !== size[1]) [canvas.width, canvas.height] = size;
  const pen = canvas.getContext("2d", { alpha: false });
  pen.setTransform(density, 0, 0, density, 0, 0);
  pen.globalAlpha = 1;
  pen.fillStyle = "#10141a";
  pen.fillRect(0, 0, width, height);
  pen.lineJoin = "round";
  pen.font = "13px system-ui, sans-serif";
  return { pen, width, height };
}
