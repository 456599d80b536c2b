// Parts that several panels use, and updating them without disturbing the reader.

/** Sets a text only if it has changed, which keeps a selection in it and spares screen readers. */
function showText(id, text) {
  if (byId(id).textContent !== text) setText(id, text);
}

/** Shows a text, or hides its element if there is none. */
function showNotice(id, text) {
  byId(id).hidden = !text;
  showText(id, text || "");
}

/** A button that `fill` can find again by its `key`. */
function keyedButton(key, properties, ...children) {
  const button = element("button", properties, ...children);
  button.dataset.key = key;
  return button;
}

/** Replaces a container's children, unless they look the same. The focus stays on its key. */
function fill(container, children) {
  const old = [...container.children];
  if (old.length === children.length && old.every((child, at) => child.isEqualNode(children[at]))) return;
  const focused = container.contains(document.activeElement) && document.activeElement;
  container.replaceChildren(...children);
  if (!focused) return;
  const same = [...container.querySelectorAll("[data-key]")].find(({ dataset }) => dataset.key === focused.dataset.key);
  (same ?? container.closest(".card")).focus({ preventScroll: true });
}

/** Copies a text. Without a clipboard, it selects the element that shows the text. */
function copyButton(label, text, shown) {
  const button = keyedButton(label, { className: "link" }, label);
  button.onclick = async () => {
    getSelection().selectAllChildren(shown);
    const copied = await navigator.clipboard?.writeText(text).then(() => true, () => false);
    button.textContent = copied ? "Copied" : "Selected: now copy it";
  };
  return button;
}

/** Fills a container with a `rept explain` command and, on a live page, the link to its drawing. */
function showExplain(container, explain) {
  if (container.dataset.shows === String(explain)) return;
  container.dataset.shows = explain;
  if (!explain) return fill(container, []);
  const [command, address] = explain;
  const code = element("code", { className: "command" }, command);
  const draw = address
    ? element("a", { className: "draw", href: address, target: "_blank", rel: "noopener" }, "Draw the mesh")
    : element("span", { className: "note" }, "To draw it, run this with ", element("code", {}, "-o mesh.html"));
  if (address) draw.dataset.key = "draw";
  fill(container, [element("p", { className: "bar" }, draw, copyButton("Copy the command", command, code)), code]);
}
