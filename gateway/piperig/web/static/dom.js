// Everything reaches the page as text through these, so that nobody's words can become markup.

export const byId = (id) => document.getElementById(id);

export function element(tag, children = [], className = "") {
  const made = document.createElement(tag);
  made.append(...[children].flat());
  if (className) made.className = className;
  return made;
}

export const button = (words, onclick, className = "") =>
  Object.assign(element("button", words, className), { type: "button", onclick });

// A sentence of the gateway's, whose times must not break at their hyphens.
export const sentence = (words) =>
  words.split(/(\d{4}-\d\d-\d\d[ T][\d:]{8}(?:Z|[-+][\d:]{5})?)/).map((part, i) => (i % 2 ? element("time", part) : part));

// Leaves unchanged contents alone, which keeps a reader's selection.
export function fill(parent, children) {
  const fresh = element("div", children);
  if (fresh.innerHTML !== parent.innerHTML) parent.replaceChildren(...fresh.childNodes);
}
