
// Each scheme has a small palette, so that thousands of objects need few changes of colour.

const SHADES = 36;
const palette = colour => Array.from({ length: SHADES }, (_, n) => colour(n / SHADES));
const WHEEL = palette(share => `hsl(${360 * share} 88% 66%)`);
// Doubt is orange and certainty blue, which most colour-blind readers can tell apart.
const SURENESS = palette(share => {
  const stops = [[255, 82, 46], [255, 170, 40], [250, 240, 150], [86, 170, 240]];
  const place = ((share * SHADES) / (SHADES - 1)) ** 2 * (stops.length - 1);
  const low = Math.min(Math.floor(place), stops.length - 2);
  return `rgb(${stops[low].map((part, n) => Math.round(part + (stops[low + 1][n] - part) * (place - low)))})`;
});
const NO_TRACK = "#ffffff";
const UNKNOWN = "#98a2ad";

function colourOf(row) {
  if (data.track[row] < 0) return NO_TRACK;
  // The golden ratio keeps consecutive identities far apart.
  if (state.colour === "identity") return WHEEL[Math.floor(((data.track[row] * 0.618034) % 1) * SHADES)];
  if (state.colour === "confidence") {
    return data.confidence[row] < 0 ? UNKNOWN : SURENESS[Math.round(data.confidence[row] * (SHADES - 1))];
  }
  let [from, to] = [row, row];
  while (row - from < 2 && follows(from)) from--;
  while (to - row < 2 && follows(to + 1)) to++;
  if (from === to) return UNKNOWN;
  const turns = Math.atan2(data.y[to] - data.y[from], data.x[to] - data.x[from]) / (2 * Math.PI);
  return WHEEL[Math.round((turns + 1) * SHADES) % SHADES];
}

function showLegend() {
  const [legend, swatch] = [element("legend"), document.createElement("i")];
  legend.hidden = state.colour === "identity";
  if (state.colour === "direction") {
    swatch.className = "wheel";
    swatch.style.background = `conic-gradient(from 90deg, ${WHEEL}, ${WHEEL[0]})`;
    legend.replaceChildren("heading", swatch);
  } else {
    swatch.style.background = `linear-gradient(90deg, ${SURENESS})`;
    legend.replaceChildren("confidence 0", swatch, "1");
  }
}
