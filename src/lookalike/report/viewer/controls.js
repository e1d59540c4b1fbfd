
// Ties the buttons, keys and pointer to the views.

const FRAMES_PER_SECOND = 10;
// The slider and the film stop only at frames that have an image; the arrows reach the others too.
const stops = pictures.slots.length ? pictures.slots : data.frames.map((_, slot) => slot);
let view = plane;
let wantedSlot = 0;
let film = null;
let drawing = false;

const presentLink = () => linkAt(rowAt(state.track, state.slot));
const on = (id, type, action) => element(id).addEventListener(type, action);

function redraw() {
  if (drawing) return;
  drawing = true;
  requestAnimationFrame(() => {
    drawing = false;
    element("caption").textContent = view.draw();
    if (view === space && space.turning) {
      space.yaw += 0.006;
      redraw();
    }
  });
}

async function goTo(slot) {
  wantedSlot = slot = clamp(slot, 0, data.frames.length - 1);
  const picture = await pictureOf(slot);
  if (slot !== wantedSlot) return;
  Object.assign(state, { slot, picture });
  element("frame").value = Math.max(stops.findLastIndex(stop => stop <= slot), 0);
  element("frame-number").value = `Frame ${data.frames[slot]}`;
  const row = rowAt(state.track, slot);
  if (row !== undefined && view === plane) plane.centreOn(row);
  describe();
}

function describeLink(link) {
  const rows = rowsOfTrack(state.track);
  const row = rowAt(state.track, state.slot);
  if (link) {
    const sureness = data.confidence[link.to] < 0 ? "" : `, with confidence ${data.confidence[link.to].toFixed(2)}`;
    return `Linked from frame ${frameOf(link.from)} to ${frameOf(link.to)}${sureness}.`;
  }
  if (row === undefined) return `Not in this frame. It is shown in frames ${frameOf(rows[0])} to ${frameOf(rows.at(-1))}.`;
  return row === rows[0] ? "It is first shown here; step on to see its links." : "This link starts in a frame that was left out.";
}

function describe() {
  const link = presentLink();
  element("followed").textContent = state.track < 0 ? "No track chosen" : `Track ${data.names[state.track]}`;
  element("link").textContent = state.track < 0 ? "Click an object to follow it." : describeLink(link);
  for (const action of ["forbid", "pin"]) {
    element(action).disabled = !link;
    element(action).ariaPressed = Boolean(link) && marks.actionOf(link) === action;
  }
  for (const button of document.querySelectorAll("#viewer li button")) {
    button.classList.toggle("current", Number(button.value) === link?.to);
  }
  redraw();
}

function listed(link, verdict) {
  const [item, button] = ["li", "button"].map(tag => document.createElement(tag));
  const cells = [["span", `track ${data.names[data.track[link.to]]}`], ["span", `${frameOf(link.from)} \u2192 ${frameOf(link.to)}`], ["b", verdict]];
  button.append(...cells.map(([tag, textContent]) => Object.assign(document.createElement(tag), { textContent })));
  button.value = link.to;
  button.addEventListener("click", () => {
    pause();
    show(plane);
    state.track = data.track[link.to];
    plane.closeIn(link);
    goTo(data.slot[link.to]);
  });
  item.append(button);
  return item;
}

function mark(action) {
  marks.toggle(presentLink(), action);
  element("corrections").hidden = !marks.byEnd.size;
  element("marks").replaceChildren(...Array.from(marks.byEnd.values(), link => listed(link, link.action === "pin" ? "right" : "wrong")));
  describe();
}

function pause() {
  film = null;
  element("play").textContent = "Play";
}

async function togglePlay() {
  if (film) return pause();
  const own = (film = {});
  element("play").textContent = "Pause";
  while (film === own) {
    const beat = new Promise(resolve => setTimeout(resolve, 1000 / FRAMES_PER_SECOND));
    await goTo(stops.find(stop => stop > state.slot) ?? stops[0]);
    await Promise.all([beat, new Promise(requestAnimationFrame)]);
  }
}

function step(frames) {
  pause();
  goTo(wantedSlot + frames);
}

function show(next) {
  view = next;
  if (view === space) {
    space.gather();
    space.turning = !matchMedia("(prefers-reduced-motion)").matches;
  }
  for (const [name, other] of Object.entries({ plane, space })) {
    other.canvas.hidden = other !== view;
    element(`show-${name}`).ariaPressed = other === view;
  }
  element("outlines").disabled = element("trail").disabled = view === space;
  redraw();
}

function zoomBy(factor, x = plane.size()[0] / 2, y = plane.size()[1] / 2) {
  view.zoomBy(factor, x, y);
  redraw();
}

function listen(canvas) {
  let press = null;
  canvas.addEventListener("pointerdown", event => {
    if (event.button) return;
    canvas.setPointerCapture(event.pointerId);
    press = { x: event.clientX, y: event.clientY, moved: 0 };
  });
  canvas.addEventListener("pointermove", event => {
    if (!press) return;
    const [dx, dy] = [event.clientX - press.x, event.clientY - press.y];
    press = { x: event.clientX, y: event.clientY, moved: press.moved + Math.hypot(dx, dy) };
    view.drag(dx, dy);
    redraw();
  });
  canvas.addEventListener("pointerup", event => {
    if (press?.moved < 4) state.track = view.trackAt(event.offsetX, event.offsetY);
    press = null;
    describe();
  });
  canvas.addEventListener("pointercancel", () => (press = null));
  canvas.addEventListener("wheel", event => {
    event.preventDefault();
    zoomBy(Math.exp(-event.deltaY * (event.deltaMode ? 0.06 : 0.002)), event.offsetX, event.offsetY);
  }, { passive: false });
}

on("viewer", "keydown", event => {
  const keys = {
    ArrowLeft: () => step(-1),
    ArrowRight: () => step(1),
    Escape: () => ((state.track = -1), describe()),
    ...(event.target.matches("canvas") && { " ": togglePlay }),
  };
  if (!keys[event.key] || event.target.matches("input, select")) return;
  event.preventDefault();
  keys[event.key]();
});
on("frame", "input", event => (pause(), goTo(stops[event.target.valueAsNumber])));
on("play", "click", togglePlay);
on("back", "click", () => step(-1));
on("forward", "click", () => step(1));
on("show-plane", "click", () => show(plane));
on("show-space", "click", () => show(space));
on("colour", "change", event => ((state.colour = event.target.value), showLegend(), redraw()));
on("outlines", "change", event => ((state.outlines = event.target.checked), redraw()));
on("trail", "input", event => ((state.trail = event.target.valueAsNumber), redraw()));
on("zoom-in", "click", () => zoomBy(1.5));
on("zoom-out", "click", () => zoomBy(1 / 1.5));
on("fit", "click", () => (view.fit(), redraw()));
on("save", "click", () => view.canvas.toBlob(blob => download(blob, `frame-${data.frames[state.slot]}.png`)));
on("forbid", "click", () => mark("forbid"));
on("pin", "click", () => mark("pin"));
on("download", "click", () => marks.save());
for (const each of [plane, space]) {
  each.fit();
  listen(each.canvas);
}
new ResizeObserver(redraw).observe(plane.canvas.parentNode);

element("frame").max = stops.length - 1;
element("trail").value = state.trail;
const doubts = data.doubts.map(row => listed(linkAt(row), data.confidence[row].toFixed(2)));
element("rejoined").hidden = !data.joins;
element("joins").append(...doubts.splice(0, data.joins));
element("doubts").append(...doubts);
if (!doubts.length) {
  element("doubts").textContent = data.confidence.some(value => value >= 0) ? `No ${data.joins ? "other " : ""}link is in doubt.` : "These tracks have no confidence.";
}
await goTo(stops[stops.length >> 1]);
