"use strict";
const form = document.querySelector("form");
const notice = document.querySelector("[role=status]");
const latest = document.getElementById("latest");
// The key is kept here alone, and goes when the page does.
let key = "";

async function get(path) {
  const answer = await fetch(path, { headers: key ? { Authorization: `Bearer ${key}` } : {} });
  if (answer.ok) return answer;
  const problem = await answer.json();
  if (answer.status === 401) form.hidden = false;
  throw new Error(problem.code === "key_needed" ? "Give a key to see the latest work." : problem.detail);
}

function element(tag, ...children) {
  const made = document.createElement(tag);
  made.append(...children);
  return made;
}

function link(text, path) {
  return Object.assign(element("a", text), { href: path.slice(1) });
}

function line({ title, links, created_at, status }) {
  const report = links.report ? link("Report", links.report) : status;
  return element("li", link(title, links.self), ` · ${created_at.slice(0, 10)} · `, report);
}

async function showLatest() {
  latest.hidden = true;
  try {
    await Promise.all([...latest.querySelectorAll("ul")].map(async (list) => {
      list.replaceChildren();
      const { items } = await (await get(`v1/${list.id}?limit=5`)).json();
      list.replaceChildren(...(items.length ? items.map(line) : [element("li", "None yet.")]));
    }));
    notice.textContent = "";
    latest.hidden = false;
  } catch (error) {
    notice.textContent = error.message;
  }
}

form.addEventListener("submit", (event) => {
  event.preventDefault();
  key = form.querySelector("input").value.trim();
  showLatest();
});

// A link cannot carry the key's header, so its answer is fetched and shown in a tab of its own.
document.addEventListener("click", async (event) => {
  const clicked = event.target.closest("a[href^='v1/']");
  if (!key || !clicked) return;
  event.preventDefault();
  const tab = window.open();
  try {
    tab.location = URL.createObjectURL(await (await get(clicked.href)).blob());
  } catch (error) {
    tab?.close();
    notice.textContent = error.message;
  }
});

showLatest();
