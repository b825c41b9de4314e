// Whatever comes from a user or the server enters the page through here, and so only as text.

export const $ = (id) => document.getElementById(id);

export function element(name, properties, ...children) {
  const made = Object.assign(document.createElement(name), properties);
  made.append(...children);
  return made;
}

export function badge(target, state) {
  target.className = "state";
  target.dataset.state = state;
  target.textContent = state.replace("_", " ");
  return target;
}

// Shows `fault` in the element `id`, or hides that element if there is none.
export function complain(id, fault) {
  const unreachable = fault instanceof TypeError; // how fetch says so
  $(id).textContent = unreachable ? "The server cannot be reached." : (fault?.message ?? "");
  $(id).hidden = !fault;
  if (fault?.status === 401) $("login").hidden = false;
}
