
// Links that the user calls wrong or right, and the file that `--corrections` reads.

function download(blob, name) {
  const anchor = Object.assign(document.createElement("a"), { href: URL.createObjectURL(blob), download: name });
  anchor.click();
  setTimeout(() => URL.revokeObjectURL(anchor.href), 60000);
}

const marks = {
  byEnd: new Map(),
  unsaved: false,

  actionOf(link) {
    return this.byEnd.get(link.to)?.action;
  },

  toggle(link, action) {
    if (this.actionOf(link) === action) this.byEnd.delete(link.to);
    else this.byEnd.set(link.to, { ...link, action });
    this.unsaved = this.byEnd.size > 0;
  },

  save() {
    const axes = data.z ? ["x", "y", "z"] : ["x", "y"];
    const names = ["frame", ...axes];
    const cells = row => [frameOf(row), ...axes.map(axis => data[axis][row].toFixed(data.digits))];
    const lines = [
      [...names, ...names.map(name => `next_${name}`), "action"],
      ...Array.from(this.byEnd.values(), ({ from, to, action }) => [...cells(from), ...cells(to), action]),
    ];
    download(new Blob(lines.map(line => `${line}\n`), { type: "text/csv" }), "corrections.csv");
    this.unsaved = false;
  },
};

addEventListener("beforeunload", event => marks.unsaved && event.preventDefault());
