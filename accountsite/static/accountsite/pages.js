"use strict";

for (const zone of document.querySelectorAll(".drop")) {
  const input = zone.querySelector("input");
  const checkSize = () => {
    const tooLarge = input.files[0]?.size > Number(input.dataset.maxBytes);
    input.setCustomValidity(tooLarge ? input.dataset.tooLarge : "");
    if (tooLarge) input.reportValidity();
  };
  input.addEventListener("change", checkSize);
  // The whole page takes the drop: a near miss would make the browser open the file.
  document.addEventListener("dragover", (event) => {
    event.preventDefault();
    zone.classList.add("over");
  });
  document.addEventListener("dragleave", () => zone.classList.remove("over"));
  document.addEventListener("drop", (event) => {
    event.preventDefault();
    zone.classList.remove("over");
    if (event.dataTransfer.files.length) input.files = event.dataTransfer.files;
    checkSize();
  });
}

// Django's own add and change forms too: a second click would issue a second token or key.
for (const form of document.querySelectorAll('form[data-once], .change-form form[id$="_form"]')) {
  const buttons = form.querySelectorAll("button, [type=submit]");
  const setBusy = (busy) => buttons.forEach((button) => (button.disabled = busy));
  form.addEventListener("submit", () => setTimeout(setBusy, 0, true));
  window.addEventListener("pageshow", () => setBusy(false));
}

for (const button of document.querySelectorAll("[data-copy]")) {
  button.addEventListener("click", async () => {
    const source = document.getElementById(button.dataset.copy);
    getSelection().selectAllChildren(source);
    if (!navigator.clipboard) return;
    await navigator.clipboard.writeText(source.textContent);
    button.textContent = "Copied";
  });
}

// Asks the API until `goesOn` says no, then shows the page again.
function follow(url, milliseconds, goesOn) {
  const poll = async () => {
    try {
      const response = await fetch(url, { headers: { Accept: "application/json" } });
      if (response.status < 500 && !goesOn(await response.json())) return location.reload();
    } catch {
      // The server may be restarting. The work outlives that, so keep asking.
    }
    setTimeout(poll, milliseconds);
  };
  poll();
}

for (const card of document.querySelectorAll("[data-job]")) {
  follow(card.dataset.job, 700, (job) => {
    card.querySelector("progress").value = job.progress ?? 0;
    card.querySelector("[data-detail]").textContent = job.detail ?? "";
    return ["queued", "running"].includes(job.status);
  });
}

for (const card of document.querySelectorAll("[data-follow]")) {
  follow(card.dataset.follow, 3000, (server) => server.state === card.dataset.state);
}

for (const part of document.querySelectorAll("[data-load]")) {
  part.innerHTML = '<p class="hint">Loading…</p>';
  fetch(part.dataset.load, { redirect: "error" })
    .then((response) => (response.ok ? response.text() : Promise.reject()))
    .then((html) => {
      part.innerHTML = html;
      if (part.querySelector("[data-reload]")) location.reload();
    })
    .catch(() => (part.textContent = "This could not be loaded. Reload the page to try again."));
}

for (const input of document.querySelectorAll("[data-suggest]")) {
  const list = Object.assign(document.createElement("datalist"), { id: `${input.id}-values` });
  input.after(list);
  input.setAttribute("list", list.id);
  input.addEventListener("input", async () => {
    const typed = input.value;
    const url = `${input.dataset.suggest}?q=${encodeURIComponent(typed)}`;
    const response = await fetch(url, { headers: { Accept: "application/json" } });
    const values = response.ok ? await response.json() : [];
    if (input.value === typed) list.replaceChildren(...values.map((value) => new Option(value)));
  });
}

// Reloading a page that shows a new secret must not send its form again, and so make another.
if (document.querySelector(".secret")) history.replaceState(null, "", location.href);

for (const form of document.querySelectorAll("#site-search")) {
  form.querySelector("kbd").hidden = false;
  document.addEventListener("keydown", (event) => {
    const isTyping = event.target.closest("textarea, select, input:not([type=checkbox], [type=radio])");
    if (event.key !== "/" || isTyping || event.ctrlKey || event.metaKey) return;
    event.preventDefault();
    form.elements.text.focus();
    form.elements.text.select();
  });
}

for (const menu of document.querySelectorAll("#own-menu")) {
  document.addEventListener("click", (event) => (menu.open &&= menu.contains(event.target)));
  menu.addEventListener("keydown", (event) => {
    if (event.key !== "Escape") return;
    menu.open = false;
    menu.querySelector("summary").focus();
  });
}
