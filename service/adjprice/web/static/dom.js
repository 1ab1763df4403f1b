// Building the page. Text only ever becomes text nodes, so nothing from a memo or a feed is read as markup.

export const byId = (id) => document.getElementById(id);

/** `spec` is a tag with its classes, such as "td.number". Children that are null, false or empty are left out. */
export function make(spec, ...children) {
  const [tag, ...classes] = spec.split(".");
  const element = document.createElement(tag);
  if (classes.length) element.className = classes.join(" ");
  element.append(...children.flat().filter(Boolean));
  return element;
}

export const seriesAddress = (name) => `#/${encodeURIComponent(name)}`;

export const seriesLink = (name) => Object.assign(make("a.series", name), { href: seriesAddress(name) });

/** Writing an unchanged value would still cost a layout, and drop the reader's selection. */
export function set(element, property, value) {
  if (element[property] !== value) element[property] = value;
}

/** Changes only what differs, so that focus and a selected command survive each update. */
export function fill(parent, ...children) {
  const wanted = children
    .flat()
    .filter(Boolean)
    .map((child) => (child instanceof Node ? child : new Text(child)));
  wanted.forEach((node, index) => {
    const old = parent.childNodes[index];
    if (!old) parent.append(node);
    else if (old.isEqualNode(node)) return;
    else if (old instanceof Element && old.cloneNode().isEqualNode(node.cloneNode()))
      fill(old, ...node.childNodes);
    else old.replaceWith(node);
  });
  while (parent.childNodes.length > wanted.length) parent.lastChild.remove();
}
