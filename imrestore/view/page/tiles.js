// The tiles of one layer. Each keeps its old bitmap until the new one has come, so nothing flashes.

const MOST_KEPT = 96; // About 100 MB.

export class Tiles {
  query = ""; // The plane, the channel and the stretch.
  revision = 0;
  #tiles = new Map();

  constructor(layer, picture, loaded) {
    Object.assign(this, { layer, picture, loaded });
    const longest = Math.max(picture.width, picture.height);
    this.topLevel = Math.max(Math.ceil(Math.log2(longest / picture.tile)), 0);
  }

  get loading() {
    return [...this.#tiles.values()].some((tile) => tile.loading);
  }

  // `context` is in the picture's pixels, and `scale` is the screen's for each of those.
  draw(context, [left, top, right, bottom], scale) {
    const level = Math.min(Math.max(Math.floor(-Math.log2(scale)), 0), this.topLevel);
    const side = this.picture.tile * 2 ** level;
    for (let row = Math.floor(top / side); row * side < bottom; row++) {
      for (let column = Math.floor(left / side); column * side < right; column++) {
        this.#request(level, row, column);
        this.#drawBest(context, level, row, column);
      }
    }
    this.#request(this.topLevel, 0, 0, { refresh: false });
  }

  // The tile itself, or else its part of the finest coarser one that has come.
  #drawBest(context, level, row, column) {
    const { tile, width, height } = this.picture;
    const side = tile * 2 ** level;
    const [x, y] = [column * side, row * side];
    const [across, down] = [Math.min(side, width - x), Math.min(side, height - y)];
    for (let coarse = level; coarse <= this.topLevel; coarse++) {
      const [up, step] = [coarse - level, 2 ** coarse];
      const bitmap = this.#tiles.get(`${coarse}/${row >> up}/${column >> up}`)?.bitmap;
      if (!bitmap) continue;
      const source = [(x / step) % tile, (y / step) % tile, across / step, down / step];
      // Whole pixels of the screen, or seams would show between the tiles.
      const { a: scale, e: dx, f: dy } = context.getTransform();
      const [left, right] = [x, x + across].map((edge) => Math.round(edge * scale + dx));
      const [top, bottom] = [y, y + down].map((edge) => Math.round(edge * scale + dy));
      context.save();
      context.resetTransform();
      context.drawImage(bitmap, ...source, left, top, right - left, bottom - top);
      context.restore();
      return;
    }
  }

  async #request(level, row, column, { refresh = true } = {}) {
    const key = `${level}/${row}/${column}`;
    const tile = this.#tiles.get(key) ?? {};
    this.#tiles.delete(key); // The map's order is that of last use.
    this.#tiles.set(key, tile);
    const address = `tile/${this.layer}/${key}?${this.query}&revision=${this.revision}`;
    if (tile.loading || tile.address === address || (tile.address && !refresh)) return;
    Object.assign(tile, { address, loading: true });
    try {
      const response = await fetch(address);
      const bitmap = response.status === 200 ? await createImageBitmap(await response.blob()) : null;
      tile.bitmap?.close();
      tile.bitmap = bitmap;
    } catch {
      // A lost server is reported elsewhere.
    }
    tile.loading = false;
    for (const [oldKey, old] of [...this.#tiles].slice(0, -MOST_KEPT)) {
      old.bitmap?.close();
      this.#tiles.delete(oldKey);
    }
    this.loaded();
  }
}
