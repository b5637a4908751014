const part = id => document.getElementById(id);

/** All text goes in through here or `textContent`, so none is ever read as markup. */
function element(tag, ...children) {
  const made = document.createElement(tag);
  made.append(...children);
  return made;
}

/** The lists, the buttons and the keys. */
class Review {
  constructor(data, scene, links) {
    Object.assign(this, { data, scene, marks: new Marks(data.edits), current: -1, timer: 0 });
    this.view = new View(part("view"), scene, thing => this.pick(thing));
    this.links = Array.from(links.tail, (_, k) => Object.fromEntries(
      Object.entries({ ...links, ...data.words }).map(([name, values]) => [name, values[k]])));
    part("title").textContent = document.title = data.title;
    part("summary").textContent = data.summary;
    part("findings").append(...data.findings.map(text => element("li", text)));
    part("findings-part").hidden = !data.findings.length;
    part("links-title").textContent = `The least sure links: ${this.links.length.toLocaleString("en")} of ${data.nLinks.toLocaleString("en")}`;
    part("links").append(...this.links.map((link, k) => this.item(link, k)));
    part("advice").textContent = data.marksLinks
      ? "Track again with --edits edits.json, or add ft.Edits.read(\"edits.json\")."
      : "This input has no rows to name, so it cannot be marked.";
    part("slider").max = Math.max(scene.frames.length - 1, 0);
    part("slider").oninput = event => this.show(+event.target.value);
    this.listen();
    this.show(0);
    this.refresh();
  }

  listen() {
    const step = by => () => this.show(this.position + by), go = by => () => this.select(this.current + by);
    const actions = {
      play: () => this.play(!this.timer), fit: () => this.view.look(this.scene.whole, 1.04),
      right: () => this.markLink("right"), wrong: () => this.markLink("wrong"), unmark: () => this.markLink(),
      alternative: () => this.takeAlternative(), save: () => { this.marks.save(); this.refresh(); },
      same: () => this.markPair("same"), different: () => this.markPair("different"),
    };
    for (const [id, action] of Object.entries(actions)) part(id).onclick = action;
    const keys = {
      arrowdown: go(1), j: go(1), arrowup: go(-1), k: go(-1), arrowright: step(1), arrowleft: step(-1),
      pagedown: step(10), pageup: step(-10), " ": actions.play, 0: actions.fit, e: () => this.otherEnd(),
      r: actions.right, w: actions.wrong, u: actions.unmark, a: actions.alternative,
      s: actions.same, d: actions.different, escape: () => this.pick(-1),
    };
    addEventListener("keydown", event => {
      const key = event.key.toLowerCase(), held = event.ctrlKey || event.metaKey || event.altKey;
      const action = held ? key === "s" && actions.save : Object.hasOwn(keys, key) && keys[key];
      if (action) { event.preventDefault(); action(); }
    });
    addEventListener("keyup", event => event.key === " " && event.preventDefault());
    addEventListener("beforeunload", event => this.marks.unsaved && event.preventDefault());
  }

  item(link, number) {
    const { row, frame, track_id } = this.scene.things, { tail, head } = link;
    const short = thing => row[thing] >= 0 ? `row ${row[thing]}` : `frame ${frame[thing]}`;
    const fate = (thing, instead, linked) => ({
      links: `${short(thing)} ${linked}`, ends: "the track ends", starts: "a track starts",
      unused: `${short(thing)} is left out`, keeps: `${short(thing)} keeps only its other link`,
    })[instead];
    const instead = [
      fate(tail, link.tail_instead, `goes to ${short(link.new_head)}`),
      fate(head, link.head_instead, `comes from ${short(link.new_tail)}`),
    ].filter(Boolean).join(", and ");
    const tracks = [...new Set([track_id[tail], track_id[head]])].filter(Boolean).join("→") || "none";
    const margin = element("b", link.margin >= 1e300 ? "∞" : (link.exact ? "" : "≥ ") + link.margin.toFixed(2));
    margin.title = "The margin" + (link.stage ? `, of a link of the stage ${link.stage}` : "");
    const rows = row[tail] >= 0 ? `, rows ${row[tail]}→${row[head]}` : "";
    const item = element("li", margin, `Track ${tracks}, frame ${frame[tail]}${rows}`, element("small", instead ? `or: ${instead}` : "no alternative"));
    item.onclick = () => this.select(number);
    return item;
  }

  show(position) {
    const { frames } = this.scene;
    this.position = part("slider").value = Math.max(0, Math.min(position, frames.length - 1));
    this.view.frame = frames[this.position];
    part("frame").textContent = frames.length ? `frame ${this.view.frame}` : "no frames";
    this.view.draw();
    this.scene.picture(frames[this.position + 1], () => this.view.draw());
  }

  showThing(thing) {
    this.play(false);
    this.show(this.scene.position.get(this.scene.things.frame[thing]));
  }

  play(on) {
    clearInterval(this.timer);
    const last = this.scene.frames.length - 1;
    if (on && this.position === last) this.show(0);
    const advance = () => this.position < last ? this.show(this.position + 1) : this.play(false);
    this.timer = on ? setInterval(advance, 1000 / this.data.rate) : 0;
    part("play").textContent = on ? "Pause" : "Play";
  }

  lookAt(things) {
    const [left, top, right, bottom] = this.scene.whole, crowd = this.scene.things.x.length / this.scene.frames.length;
    const least = Math.max(right - left, bottom - top) * Math.min(0.3, 6 / Math.sqrt(crowd));
    this.view.look(this.scene.extent(things.filter(thing => thing >= 0)), 2.2, least);
  }

  select(number) {
    const link = this.links[number], items = part("links").children;
    if (!link) return;
    items[this.current]?.removeAttribute("aria-current");
    items[this.current = number].setAttribute("aria-current", "true");
    const list = part("links"), [outer, inner] = [list, items[number]].map(each => each.getBoundingClientRect());
    list.scrollTop += Math.min(inner.top - outer.top, 0) + Math.max(inner.bottom - outer.bottom, 0);
    this.view.link = link;
    this.lookAt([link.tail, link.head, link.new_head, link.new_tail]);
    this.showThing(link.head);
    this.refreshButtons();
  }

  otherEnd() {
    const link = this.links[this.current];
    if (link) this.showThing(this.view.frame === this.scene.things.frame[link.head] ? link.tail : link.head);
  }

  rows(things) {
    return things.map(thing => this.scene.things.row[thing]);
  }

  mark(things, mark) {
    this.marks.set(this.rows(things), mark, things.map(thing => this.scene.things.frame[thing]));
    this.refresh();
  }

  markLink(mark) {
    if (part("right").disabled) return;
    const { tail, head } = this.links[this.current];
    this.mark([tail, head], mark);
    if (mark) this.select(this.current + 1);
  }

  takeAlternative() {
    if (part("alternative").disabled) return;
    const { tail, head, new_head, new_tail } = this.links[this.current];
    if (new_head >= 0) this.mark([tail, new_head], "right");
    if (new_tail >= 0) this.mark([new_tail, head], "right");
    this.markLink("wrong");
  }

  pick(thing) {
    const others = this.view.picked.filter(other => other !== thing);
    this.view.picked = thing < 0 ? [] : [...others.slice(-1), thing];
    this.view.draw();
    this.refreshButtons();
  }

  markPair(mark) {
    if (part(mark).disabled) return;
    this.mark(this.view.picked, mark);
    this.pick(-1);
  }

  refreshButtons() {
    const { picked } = this.view, { frame } = this.scene.things, { marksLinks, marksPairs } = this.data;
    for (const id of ["right", "wrong", "alternative", "unmark"]) part(id).disabled = !marksLinks || this.current < 0;
    part("different").disabled = !marksPairs || picked.length < 2;
    part("same").disabled = part("different").disabled || frame[picked[0]] === frame[picked[1]];
    part("picked").textContent = picked.map(thing => this.scene.name(thing)).join(" and ")
      || (marksPairs ? "Click two detections, in any frames, to say whether they are one object." : "");
  }

  refresh() {
    const marks = [...this.marks.all.values()].reverse(), items = part("links").children;
    this.links.forEach(({ tail, head }, k) => {
      const mark = this.marks.of(this.rows([tail, head])) ?? "";
      if ((items[k].dataset.mark ?? "") !== mark) items[k].dataset.mark = mark;
    });
    part("marks-title").textContent = `Marks: ${marks.length}${this.marks.unsaved ? ", not saved" : ""}`;
    part("save").disabled = !this.data.marksLinks;
    part("marks").replaceChildren(...marks.map(({ mark, rows }) => {
      const remove = element("button", "×"), item = element("li", remove, `${mark}: rows ${rows.join(" and ")}`);
      item.dataset.mark = mark;
      remove.title = "Remove this mark";
      remove.onclick = event => { event.stopPropagation(); this.marks.set(rows); this.refresh(); };
      item.onclick = () => {
        const things = rows.map(row => this.scene.byRow.get(row)).filter(thing => thing !== undefined);
        if (!things.length) return;
        this.view.picked = things;
        this.lookAt(things);
        this.showThing(things[0]);
        this.refreshButtons();
      };
      return item;
    }));
    this.refreshButtons();
  }
}

(async () => {
  const data = JSON.parse(part("data").textContent);
  const [things, joins, links] = await Promise.all([data.things, data.joins, data.links].map(unpacked));
  window.review = new Review(data, new Scene(things, joins, data.footage), links);
  document.body.dataset.ready = "true";
})();
