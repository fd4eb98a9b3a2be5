// Keeps the page current. The server renders each part; this only puts it in place.
"use strict";

// morph changes only what differs, which keeps scrolling, selection and tooltips.
function morph(old, next) {
  if (old.isEqualNode(next)) return;
  if (old.nodeName !== next.nodeName) return old.replaceWith(next);
  if (old.nodeType !== Node.ELEMENT_NODE) return void (old.nodeValue = next.nodeValue);
  for (const name of old.getAttributeNames()) if (!next.hasAttribute(name)) old.removeAttribute(name);
  for (const { name, value } of next.attributes) if (old.getAttribute(name) !== value) old.setAttribute(name, value);
  const had = [...old.childNodes], wanted = [...next.childNodes];
  wanted.forEach((child, i) => (i < had.length ? morph(had[i], child) : old.append(child)));
  had.slice(wanted.length).forEach((child) => child.remove());
}

async function refresh(part) {
  const query = location.search;
  const response = await fetch(`part/${part}${query}`, { signal: AbortSignal.timeout(10000) });
  if (!response.ok) throw new Error(response.statusText);
  const fresh = new DOMParser().parseFromString(await response.text(), "text/html");
  if (query !== location.search) return; // the search has changed meanwhile
  for (const next of fresh.querySelectorAll("body > [id], body > svg > [id]")) {
    const old = document.getElementById(next.id);
    if (!old) return location.reload(); // it was mounted again, with more disks
    morph(old, next);
  }
}

async function follow(part, pause) {
  for (;;) {
    await new Promise((resolve) => setTimeout(resolve, pause));
    if (document.hidden) continue;
    const answered = await refresh(part).then(() => true, () => false);
    if (part === "live") document.getElementById("silence").hidden = answered;
  }
}

document.querySelector("form").addEventListener("input", (event) => {
  history.replaceState(null, "", `?${new URLSearchParams(new FormData(event.currentTarget))}`);
  refresh("library").catch(() => {}); // the next round tries again
});

follow("live", 1000);
follow("library", 5000);
follow("platters", 5000);
