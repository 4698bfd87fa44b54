// Two pictures, one each side of a divider, zoomed and panned together.
(() => {
  "use strict";
  const byId = (id) => document.getElementById(id);
  const images = JSON.parse(byId("pictures").textContent);
  const [stage, pair, divider] = ["stage", "pair", "divider"].map(byId);
  const KEY_STEPS = { ArrowLeft: -2, ArrowDown: -2, ArrowRight: 2, ArrowUp: 2, PageDown: -10, PageUp: 10, Home: -100, End: 100 };
  const STAGE_HEIGHT = 0.75; // of the window, as in the style sheet
  let percent = 50;

  const image = () => images[byId("image").selectedIndex];

  function showSide(side) {
    const choice = byId(side);
    const results = image().results[byId("size").selectedIndex];
    const view = [image().original, ...results][choice.selectedIndex];
    const name = Object.assign(document.createElement("b"), { textContent: choice.value });
    Object.assign(byId(`${side}-picture`), { src: view.source, alt: `${side}: ${choice.value}` });
    byId(`${side}-caption`).replaceChildren(name, view.caption);
  }

  // Screen pixels per picture pixel. When enlarging it is whole, so that every pixel is the same square.
  function scale() {
    const zoom = Number(byId("zoom").value);
    if (zoom) return Math.max(1, Math.round(zoom * devicePixelRatio));
    const room = Math.min(byId("viewer").clientWidth / image().width, (STAGE_HEIGHT * innerHeight) / image().height);
    const fitting = room * devicePixelRatio;
    return fitting >= 2 ? Math.floor(fitting) : fitting;
  }

  function resize() {
    const middleX = (stage.scrollLeft + stage.clientWidth / 2) / pair.offsetWidth;
    const middleY = (stage.scrollTop + stage.clientHeight / 2) / pair.offsetHeight;
    const factor = scale();
    pair.classList.toggle("exact", Number.isInteger(factor));
    pair.style.width = `${(image().width * factor) / devicePixelRatio}px`;
    pair.style.height = `${(image().height * factor) / devicePixelRatio}px`;
    stage.scrollTo(middleX * pair.offsetWidth - stage.clientWidth / 2, middleY * pair.offsetHeight - stage.clientHeight / 2);
    stage.classList.toggle("pans", stage.scrollWidth > stage.clientWidth || stage.scrollHeight > stage.clientHeight);
    byId("captions").style.width = `${stage.offsetWidth}px`;
    divide(percent);
  }

  // The divider keeps its place in the frame while the pictures pan beneath it.
  function divide(wanted) {
    percent = Math.min(100, Math.max(0, wanted));
    const inFrame = Math.round((stage.clientWidth * percent) / 100);
    const inPicture = stage.scrollLeft + inFrame;
    divider.style.left = `${inFrame}px`;
    divider.setAttribute("aria-valuenow", Math.round(percent));
    // Both are clipped, or one would show through the other's transparent parts.
    // The other three sides stand clear of the picture, since a clipped edge is smoothed.
    byId("left-picture").style.clipPath = `inset(-2px calc(100% - ${inPicture}px) -2px -2px)`;
    byId("right-picture").style.clipPath = `inset(-2px -2px -2px ${inPicture}px)`;
  }

  function show() {
    ["left", "right"].forEach(showSide);
    byId("viewer-note").textContent = image().note;
    resize();
  }

  function onDrag(element, move) {
    element.addEventListener("pointerdown", (event) => element.setPointerCapture(event.pointerId));
    element.addEventListener("pointermove", (event) => element.hasPointerCapture(event.pointerId) && move(event));
  }

  onDrag(divider, (event) => divide((100 * (event.clientX - stage.getBoundingClientRect().left)) / stage.clientWidth));
  // A finger already scrolls.
  onDrag(pair, (event) => event.pointerType === "mouse" && stage.scrollBy(-event.movementX, -event.movementY));
  divider.addEventListener("keydown", (event) => {
    if (!(event.key in KEY_STEPS)) return;
    event.preventDefault();
    divide(percent + KEY_STEPS[event.key]);
  });
  stage.addEventListener("scroll", () => divide(percent));
  addEventListener("resize", resize);
  for (const select of byId("viewer").querySelectorAll("select")) {
    select.addEventListener("change", show);
    select.parentElement.hidden = select.length === 1;
  }
  show();
})();
