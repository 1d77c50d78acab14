// The view of what changed. A local file's pixels cannot be read, only drawn, so it is made by compositing.
const BACKDROP = "#808080"; // Shows through what is transparent, as it does in the stored pictures.
const CHANGE_TILE = 1024;

function newContext(width, height) {
  return Object.assign(document.createElement("canvas"), { width, height }).getContext("2d");
}

// Each pixel of the result is the brightest of a square of four, so a thin line stays bright.
function halved(source) {
  const context = newContext(Math.ceil(source.width / 2), Math.ceil(source.height / 2));
  context.imageSmoothingEnabled = false;
  context.globalCompositeOperation = "lighten";
  for (const x of [-0.25, 0.25]) {
    for (const y of [-0.25, 0.25]) context.drawImage(source, x, y, source.width / 2, source.height / 2);
  }
  return context.canvas;
}

// Of a box in two patches, at full size.
function difference(before, after, [left, top, width, height]) {
  const [result, other] = [before, after].map(({ image, box }) => {
    const context = newContext(width, height);
    context.fillStyle = BACKDROP;
    context.fillRect(0, 0, width, height);
    context.drawImage(image, box[0] - left, box[1] - top, box[2], box[3]);
    return context;
  });
  result.globalCompositeOperation = "difference";
  result.drawImage(other.canvas, 0, 0);
  return result.canvas;
}

function brighten(context) {
  // Each "lighter" doubles it. Squaring in between keeps the noise of compression dark.
  for (const operation of ["lighter", "lighter", "lighter", "multiply", "lighter", "lighter"]) {
    context.globalCompositeOperation = operation;
    context.drawImage(context.canvas, 0, 0);
  }
}

// A patch of the change in `box`, `step` times smaller. It subtracts first, since shrinking would cancel
// the two sides of a fringe.
function changeBetween(before, after, box, step) {
  const context = newContext(Math.ceil(box[2] / step), Math.ceil(box[3] / step));
  for (let y = 0; y < box[3]; y += CHANGE_TILE) {
    for (let x = 0; x < box[2]; x += CHANGE_TILE) {
      const size = [Math.min(CHANGE_TILE, box[2] - x), Math.min(CHANGE_TILE, box[3] - y)];
      let tile = difference(before, after, [box[0] + x, box[1] + y, ...size]);
      for (let done = 1; done < step; done *= 2) tile = halved(tile);
      context.drawImage(tile, x / step, y / step);
    }
  }
  brighten(context);
  return { image: context.canvas, box, step, before, after };
}
