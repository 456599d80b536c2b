// Finding and making elements. Everything from the data is set as text, never as markup.

const byId = (id) => document.getElementById(id);
const setText = (id, text) => (byId(id).textContent = text);

function element(tag, properties, ...children) {
  const made = Object.assign(document.createElement(tag), properties);
  made.append(...children);
  return made;
}
