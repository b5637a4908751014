"use strict";

/** The columns that content.py has packed. */
async function unpacked({ names, bytes }) {
  const stream = new Blob([decoded(bytes)]).stream().pipeThrough(new DecompressionStream("deflate"));
  const planes = new Uint8Array(await new Response(stream).arrayBuffer());
  const count = planes.length / 8, mixed = new Uint8Array(planes.length);
  for (let plane = 0; plane < 8; plane++)
    for (let k = 0; k < count; k++) mixed[8 * k + plane] = planes[plane * count + k];
  const values = new Float64Array(mixed.buffer), size = count / names.length;
  return Object.fromEntries(names.map((name, k) => [name, values.subarray(k * size, (k + 1) * size)]));
}

function decoded(base64) {
  const text = atob(base64), bytes = new Uint8Array(text.length);
  for (let k = 0; k < text.length; k++) bytes[k] = text.charCodeAt(k);
  return bytes;
}

/** The things of the sequence by frame, and what leads to each. */
class Scene {
  constructor(things, joins, footage) {
    Object.assign(this, { things, footage, byFrame: new Map(), byRow: new Map(), pictures: new Map() });
    this.before = new Int32Array(things.frame.length).fill(-1);
    this.otherParent = new Map();
    things.frame.forEach((frame, thing) => {
      if (!this.byFrame.has(frame)) this.byFrame.set(frame, []);
      this.byFrame.get(frame).push(thing);
      if (things.row[thing] >= 0) this.byRow.set(things.row[thing], thing);
    });
    joins.head.forEach((head, k) => {
      if (this.before[head] < 0) this.before[head] = joins.tail[k];
      else this.otherParent.set(head, joins.tail[k]);
    });
    const pictured = Object.keys(footage?.frames ?? {}).map(Number);
    this.frames = [...new Set([...this.byFrame.keys(), ...pictured])].sort((a, b) => a - b);
    this.position = new Map(this.frames.map((frame, k) => [frame, k]));
  }

  /** Left, top, right and bottom around some things. */
  extent(chosen) {
    const { x, y, width, height } = this.things, box = [Infinity, Infinity, -Infinity, -Infinity];
    for (const k of chosen) {
      const across = width ? width[k] / 2 : 0, down = height ? height[k] / 2 : 0;
      box[0] = Math.min(box[0], x[k] - across);
      box[1] = Math.min(box[1], y[k] - down);
      box[2] = Math.max(box[2], x[k] + across);
      box[3] = Math.max(box[3], y[k] + down);
    }
    return box[0] <= box[2] ? box : [0, 0, 1, 1];
  }

  get whole() {
    const size = this.footage?.size;
    return this.cachedWhole ??= size?.[0] ? [0, 0, ...size] : this.extent(this.things.x.keys());
  }

  name(thing) {
    const { row, frame, track_id, z } = this.things;
    const what = row[thing] >= 0 ? `row ${row[thing]}` : "place";
    const track = track_id[thing] ? `track ${track_id[thing]}` : "no track";
    return `${what} (frame ${frame[thing]}, ${track}${z ? `, z ${+z[thing].toPrecision(4)}` : ""})`;
  }

  /** The frame's picture: undefined if it has none, null until it is decoded and `ready` called. */
  picture(frame, ready) {
    const { frames, step, first } = this.footage ?? {}, key = frame - ((frame - first) % step);
    if (!frames?.[key]) return undefined;
    if (!this.pictures.has(key)) {
      if (this.pictures.size > 40) this.pictures.delete(this.pictures.keys().next().value);
      this.pictures.set(key, null);
      createImageBitmap(new Blob([decoded(frames[key])], { type: "image/jpeg" }))
        .then(bitmap => { this.pictures.set(key, bitmap); ready(); }, () => { delete frames[key]; ready(); });
    }
    return this.pictures.get(key);
  }
}
