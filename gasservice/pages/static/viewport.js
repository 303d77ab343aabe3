// Which part of a map is shown, and the buttons and gestures that change it.

const MAP_PADDING_PX = 30;
const MAX_ZOOM = 64;
const DRAG_PX = 4; // a pointer that moves less than this has clicked

class Viewport {
  wasDragged = false;

  constructor(svg, positions, key) {
    const extents = [0, 1].map((axis) => positions.map((position) => position[axis]));
    this.svg = svg;
    this.spans = extents.map((along) => Math.max(...along) - Math.min(...along));
    this.middle = extents.map((along) => (Math.max(...along) + Math.min(...along)) / 2);
    if (!viewState.has(key)) viewState.set(key, { zoom: 1, shift: [0, 0] }); // a shift is a share of the unzoomed size
    this.state = viewState.get(key);
    svg.style.aspectRatio = clamped(this.spans[0] / this.spans[1] || 4, 1, 4);
    svg.onpointerdown = (event) => this.drag(event);
    svg.ondblclick = ({ clientX, clientY }) => {
      const { x, y, width, height } = svg.getBoundingClientRect();
      const fromCentre = [(clientX - x) / width - 0.5, (clientY - y) / height - 0.5];
      this.change(
        this.state.zoom * 2,
        this.state.shift.map((share, i) => share - fromCentre[i] / this.state.zoom),
      );
    };
  }

  buttons() {
    const zoomBy = (label, ariaLabel, factor) =>
      Object.assign(
        button(label, () => this.change(this.state.zoom * factor, this.state.shift)),
        { ariaLabel },
      );
    return [zoomBy("+", "Zoom the map in", 2), zoomBy("−", "Zoom the map out", 0.5)];
  }

  /** Return the function from positions to pixels, and the area that the whole map covers at this zoom. */
  projection() {
    const { zoom, shift } = this.state;
    const size = [this.svg.clientWidth, this.svg.clientHeight];
    const fits = size.map((px, i) => Math.max(px - 2 * MAP_PADDING_PX, 1) / this.spans[i]).filter(Number.isFinite);
    const scale = zoom * (fits.length ? Math.min(...fits) : 1);
    const centre = size.map((px, i) => px * (0.5 + shift[i] * zoom));
    this.svg.classList.toggle("zoomed", zoom > 1);
    return {
      project: ([x, y]) => [centre[0] + (x - this.middle[0]) * scale, centre[1] - (y - this.middle[1]) * scale],
      areaPx2: size[0] * size[1] * zoom ** 2,
    };
  }

  change(zoom, shift) {
    this.state.zoom = clamped(zoom, 1, MAX_ZOOM);
    this.state.shift = shift.map((share) => (this.state.zoom > 1 ? clamped(share, -0.5, 0.5) : 0));
    this.svg.draw();
  }

  drag(start) {
    const { svg } = this;
    const { zoom, shift } = this.state;
    this.wasDragged = false;
    svg.onpointermove = ({ clientX, clientY, buttons }) => {
      const moved = [clientX - start.clientX, clientY - start.clientY];
      if (!buttons) {
        svg.onpointermove = null;
        return;
      }
      if (Math.hypot(...moved) >= DRAG_PX) this.wasDragged = true;
      if (this.wasDragged) {
        this.change(
          zoom,
          [svg.clientWidth, svg.clientHeight].map((px, i) => shift[i] + moved[i] / px / zoom),
        );
      }
    };
  }
}
