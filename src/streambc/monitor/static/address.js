// The user's choices live in the address, so that any view can be linked to and the back button works.

export const chosen = (name) => new URLSearchParams(location.hash.slice(1)).get(name);

// A choice of null is taken out. One that `amends` the last takes its place in the browser's history.
export function choose(choices, amends = false) {
  const fragment = new URLSearchParams(location.hash.slice(1));
  for (const [name, value] of Object.entries(choices)) {
    if (value === null) fragment.delete(name);
    else fragment.set(name, value);
  }
  fragment.delete("now");
  const hash = `${fragment}`.replaceAll("%3A", ":") || "now"; // an empty one would scroll to the top
  if (amends) location.replace(`#${hash}`);
  else location.hash = hash;
}
