// Keeping the keyboard's focus on the same control while the page is drawn again around it.

const CONTROLS = "a, button, select, input";

/** Run `redraw`. If that removes the control that has the focus, give it to the one that takes its place. */
function keepingFocus(redraw) {
  const focused = document.activeElement;
  const scope = focused?.closest("section, nav");
  const selector = scope?.id ? `#${CSS.escape(scope.id)}` : "nav";
  const index = scope ? [...scope.querySelectorAll(CONTROLS)].indexOf(focused) : -1;
  redraw();
  if (index < 0 || document.activeElement === focused) return;
  const controls = [...(document.querySelector(selector)?.querySelectorAll(CONTROLS) ?? [])];
  const isAlike = (other) => other?.tagName === focused.tagName && other.textContent === focused.textContent;
  const successor = isAlike(controls[index]) ? controls[index] : (controls.find(isAlike) ?? controls[index]);
  successor?.focus({ preventScroll: true });
}
