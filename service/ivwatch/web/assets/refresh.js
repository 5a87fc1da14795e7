// Keeps an open page current, and says so when it cannot: old good news must not pass for new.
"use strict";

const EVERY_MS = 10_000;
const PATIENCE_MS = 30_000;

// Replaces all of `old` but `kept` and its ancestors. Moving a field would end the typing, and close a phone's keyboard.
function renew(old, fresh, kept, twin) {
  const [own, theirs] = [[old, kept], [fresh, twin]].map(([box, inner]) => [...box.children].find((c) => c.contains(inner)));
  const nodes = [...fresh.childNodes], place = nodes.indexOf(theirs);
  if (own !== kept && theirs !== twin) renew(own, theirs, kept, twin);
  for (const node of [...old.childNodes]) if (node !== own) node.remove();
  own.before(...nodes.slice(0, place));
  own.after(...nodes.slice(place + 1));
}

function show(page) {
  const old = document.getElementById("live"), fresh = page.getElementById("live");
  if (!fresh) throw new Error("something else has answered");
  const selected = !getSelection().isCollapsed;
  document.body.classList.toggle("paused", selected);
  if (selected) {
    for (const id of ["service", "problems"]) document.getElementById(id).replaceWith(page.getElementById(id));
    return;
  }
  const scrolled = [...old.querySelectorAll(".scroll")].map((box) => box.scrollLeft);
  const stops = () => [...document.querySelectorAll("#live :is(a, summary, [tabindex])")];
  const same = (one, other) => one.tagName === other.tagName && one.href === other.href;
  const focused = document.activeElement, rank = stops().filter((each) => same(each, focused)).indexOf(focused);
  for (const open of old.querySelectorAll("details[open]")) page.getElementById(open.id)?.setAttribute("open", "");
  const [search, twin] = [document, page].map((each) => each.getElementById("search"));
  if (search && twin) renew(old, fresh, search, twin);
  else old.replaceWith(fresh);
  stops().filter((each) => same(each, focused))[rank]?.focus({ preventScroll: true });
  document.querySelectorAll(".scroll").forEach((box, index) => (box.scrollLeft = scrolled[index] ?? 0));
  document.title = page.title;
}

async function refresh() {
  if (document.hidden) return;
  let reached = true;
  try {
    // Without any user name and password that the address may hold, which fetch refuses.
    const address = location.origin + location.pathname + location.search;
    const response = await fetch(address, { signal: AbortSignal.timeout(PATIENCE_MS) });
    show(new DOMParser().parseFromString(await response.text(), "text/html"));
  } catch {
    reached = false;
  }
  document.body.classList.toggle("unreachable", !reached);
}

function later() {
  setTimeout(() => refresh().finally(later), EVERY_MS);
}

document.addEventListener("visibilitychange", refresh);
later();
