/** The marks, as the file of edits has them. A pair of rows has one; a new one replaces it. */
class Marks {
  constructor(file) {
    this.file = file;
    this.all = new Map(file.marks.map(mark => [Marks.key(mark.rows), mark]));
    this.unsaved = false;
  }

  static key(rows) {
    return [...rows].sort((a, b) => a - b).join();
  }

  of(rows) {
    return this.all.get(Marks.key(rows))?.mark;
  }

  /** Without a `mark`, the pair's is removed. */
  set(rows, mark, frames) {
    this.all.delete(Marks.key(rows));
    if (mark) this.all.set(Marks.key(rows), { mark, rows, frames });
    this.unsaved = true;
  }

  save() {
    const { format, version } = this.file, lines = [...this.all.values()].map(mark => JSON.stringify(mark));
    const text = `{"format": "${format}", "version": ${version}, "marks": [\n${lines.join(",\n")}\n]}\n`;
    const href = URL.createObjectURL(new Blob([text], { type: "application/json" }));
    Object.assign(document.createElement("a"), { href, download: "edits.json" }).click();
    setTimeout(() => URL.revokeObjectURL(href), 60000);
    this.unsaved = false;
  }
}
