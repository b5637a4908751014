const TRAIL = 20, MOST_LABELS = 150, CROWD = 1500, HUES = 24;
const LINK = "#ffd24a", RIVAL = "#6fd6ff", UNUSED = "#9aa3ae";

/** Draws one frame of a scene, with a link and its alternative on top. */
class View {
  constructor(canvas, scene, onPick) {
    Object.assign(this, { canvas, scene, frame: scene.frames[0], link: null, picked: [] });
    this.pen = canvas.getContext("2d");
    this.look(scene.whole, 1.04);
    new ResizeObserver(() => this.draw()).observe(canvas);
    let dragged = 0;
    canvas.onpointerdown = event => { dragged = 0; canvas.setPointerCapture(event.pointerId); };
    canvas.onpointermove = event => {
      if (!event.buttons || (dragged += Math.hypot(event.movementX, event.movementY)) < 4) return;
      this.centre = [this.centre[0] - event.movementX / this.scale, this.centre[1] - event.movementY / this.scale];
      this.draw();
    };
    canvas.onclick = event => dragged < 4 && onPick(this.thingAt(event.offsetX, event.offsetY));
    canvas.addEventListener("wheel", event => {
      event.preventDefault();
      const factor = event.deltaY > 0 ? 1.2 : 1 / 1.2;
      const offset = [event.offsetX - canvas.clientWidth / 2, event.offsetY - canvas.clientHeight / 2];
      this.centre = this.centre.map((value, axis) => value + (1 - factor) * offset[axis] / this.scale);
      this.span = this.span.map(side => side * factor);
      this.draw();
    }, { passive: false });
  }

  look([left, top, right, bottom], room, least = 0) {
    this.centre = [(left + right) / 2, (top + bottom) / 2];
    this.span = [right - left, bottom - top].map(side => Math.max(side * room, least) || 1);
    this.draw();
  }

  get scale() {
    return Math.min(this.canvas.clientWidth / this.span[0], this.canvas.clientHeight / this.span[1]);
  }

  /** Where a thing is on the canvas, as of the last drawing. */
  at(thing) {
    const { x, y } = this.scene.things, [scale, left, top] = this.mapping;
    return [x[thing] * scale + left, y[thing] * scale + top];
  }

  thingAt(px, py) {
    const { width, height, is_filled } = this.scene.things, [scale] = this.mapping;
    let best = -1, least = Infinity;
    for (const thing of this.scene.byFrame.get(this.frame) ?? []) {
      const [x, y] = this.at(thing), distance = Math.hypot(x - px, y - py);
      const inside = width && Math.abs(x - px) < width[thing] * scale / 2 && Math.abs(y - py) < height[thing] * scale / 2;
      if (!is_filled[thing] && (inside || distance < 14) && distance < least) [best, least] = [thing, distance];
    }
    return best;
  }

  draw() {
    this.waiting ||= requestAnimationFrame(() => { this.waiting = 0; this.paint(); });
  }

  paint() {
    const { canvas, pen, scene, scale } = this, { clientWidth: across, clientHeight: down } = canvas;
    const picture = scene.picture(this.frame, () => this.draw());
    if (picture === null) return;  // tracks over another frame's picture would mislead
    const ratio = devicePixelRatio, size = [Math.round(across * ratio), Math.round(down * ratio)];
    if (canvas.width !== size[0] || canvas.height !== size[1]) [canvas.width, canvas.height] = size;
    this.mapping = [scale, across / 2 - this.centre[0] * scale, down / 2 - this.centre[1] * scale];
    pen.setTransform(ratio, 0, 0, ratio, 0, 0);
    pen.clearRect(0, 0, across, down);
    if (picture) pen.drawImage(picture, ...this.mapping.slice(1), ...scene.footage.size.map(side => side * scale));
    pen.font = "12px system-ui, sans-serif";
    const { width, height } = scene.things;
    this.paintTracks((scene.byFrame.get(this.frame) ?? []).filter(thing => {
      const [x, y] = this.at(thing), reach = 30 + (width ? Math.max(width[thing], height[thing]) * scale : 0);
      return x > -reach && y > -reach && x < across + reach && y < down + reach;
    }));
    this.names = [];
    if (this.link) this.paintLink(this.link);
    for (const thing of this.picked) this.paintEnd(thing, "#fff", "picked", 9);
    this.painted = this.frame;
  }

  /** Things of one style share a path, which keeps a crowded frame quick. */
  paintTracks(visible) {
    const { pen, scene } = this, { track_id, is_filled } = scene.things, paths = new Map();
    const colour = track => track ? `hsl(${(track * 7 % HUES) * 360 / HUES} 85% 62%)` : UNUSED;
    const path = (track, kind) => {
      const key = `${kind}|${colour(track)}`;
      return paths.get(key) ?? paths.set(key, new Path2D()).get(key);
    };
    const isCrowd = visible.length > CROWD, steps = Math.min(TRAIL, Math.floor(3 * CROWD / visible.length));
    for (const thing of visible) {
      const kind = is_filled[thing] ? "filled" : track_id[thing] ? "used" : "unused";
      if (isCrowd && !scene.things.width) path(track_id[thing], "dot").rect(...this.at(thing).map(v => v - 1), 3, 3);
      else this.outline(path(track_id[thing], kind), thing, 0);
      const trail = path(track_id[thing], "trail");
      for (let now = thing, step = 0; step < steps && scene.before[now] >= 0; step++) {
        for (const earlier of [scene.before[now], scene.otherParent.get(now)]) {
          if (earlier === undefined) continue;
          trail.moveTo(...this.at(now));
          trail.lineTo(...this.at(earlier));
          if (track_id[earlier] !== track_id[now]) {  // a division or a merge
            const [x, y] = this.at(earlier);
            path(track_id[thing], "dot").rect(x - 3, y - 3, 6, 6);
          }
        }
        now = scene.before[now];
      }
    }
    for (const [key, shape] of paths) {
      const [kind, style] = key.split("|");
      pen.strokeStyle = pen.fillStyle = style;
      pen.lineWidth = kind === "used" && !isCrowd ? 2 : 1;
      pen.setLineDash(kind === "filled" ? [3, 3] : []);
      kind === "dot" ? pen.fill(shape) : pen.stroke(shape);
    }
    pen.setLineDash([]);
    if (visible.length > MOST_LABELS) return;
    for (const thing of visible.filter(thing => track_id[thing])) {
      const [left, top] = this.corners(thing, 0);
      this.label(track_id[thing], left, top - 4, colour(track_id[thing]));
    }
  }

  paintLink({ tail, head, new_head, new_tail }) {
    for (const [from, to, style] of [[tail, new_head, RIVAL], [new_tail, head, RIVAL], [tail, head, LINK]]) {
      if (from < 0 || to < 0) continue;
      const line = new Path2D();
      line.moveTo(...this.at(from));
      line.lineTo(...this.at(to));
      this.stroke(line, style, 3, style === RIVAL ? [7, 5] : []);
    }
    const ends = [[tail, LINK, "from"], [head, LINK, "to"], [new_head, RIVAL, "or to"], [new_tail, RIVAL, "or from"]]
      .filter(([thing]) => thing >= 0);
    const middle = ends.reduce((sum, [thing]) => sum + this.at(thing)[0], 0) / ends.length;
    for (const [thing, style, word] of ends) this.paintEnd(thing, style, word, 4, this.at(thing)[0] < middle);
  }

  /** A thing of another frame is dotted. Its name goes beside it, below any that is in the way. */
  paintEnd(thing, style, word, margin, onTheLeft) {
    const frame = this.scene.things.frame[thing], shape = new Path2D();
    this.outline(shape, thing, margin);
    this.stroke(shape, style, frame === this.frame ? 3 : 1.5, frame === this.frame ? [] : [2, 3]);
    const [left, top, right, bottom] = this.corners(thing, margin), text = `${word} (frame ${frame})`;
    const { width } = this.pen.measureText(text), x = onTheLeft ? left - 4 - width : right + 4;
    let y = (top + bottom) / 2 + 4;
    while (this.names.some(name => Math.abs(name.y - y) < 14 && x < name.x + name.width && name.x < x + width)) y += 5;
    this.names.push({ x, y, width });
    this.label(text, x, y, style);
  }

  corners(thing, margin) {
    const { width, height } = this.scene.things, [x, y] = this.at(thing), [scale] = this.mapping;
    const across = margin + (width ? width[thing] * scale / 2 : 5), down = margin + (width ? height[thing] * scale / 2 : 5);
    return [x - across, y - down, x + across, y + down];
  }

  outline(shape, thing, margin) {
    const [left, top, right, bottom] = this.corners(thing, margin), y = (top + bottom) / 2;
    if (this.scene.things.width) return shape.rect(left, top, right - left, bottom - top);
    shape.moveTo(right, y);
    shape.arc((left + right) / 2, y, (right - left) / 2, 0, 2 * Math.PI);
  }

  stroke(shape, style, width, dashes) {
    this.pen.setLineDash(dashes);
    for (const [strokeStyle, lineWidth] of [["#000", width + 2], [style, width]])
      Object.assign(this.pen, { strokeStyle, lineWidth }).stroke(shape);
    this.pen.setLineDash([]);
  }

  label(text, x, y, style) {
    Object.assign(this.pen, { strokeStyle: "#000", lineWidth: 3, lineJoin: "round", fillStyle: style });
    this.pen.strokeText(text, x, y);
    this.pen.fillText(text, x, y);
  }
}
