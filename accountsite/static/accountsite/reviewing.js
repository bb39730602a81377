"use strict";

for (const box of document.querySelectorAll("[data-tick-all]")) {
  box.closest("label").hidden = false;
  box.addEventListener("change", () => {
    for (const each of document.querySelectorAll("[name=rows]")) each.checked = box.checked;
  });
}

for (const input of document.querySelectorAll("[data-narrow]")) {
  const labels = document.querySelectorAll(`#${input.dataset.narrow} label`);
  input.hidden = false;
  input.addEventListener("keydown", (event) => event.key === "Enter" && event.preventDefault());
  input.addEventListener("input", () => {
    const typed = input.value.trim().toLowerCase();
    for (const label of labels) {
      const matches = label.textContent.toLowerCase().includes(typed);
      label.parentElement.hidden = !matches && !label.control.checked;
    }
  });
}

// A decided card offers to save its comment once that is edited, and Enter does so.
for (const save of document.querySelectorAll(".choice .save")) {
  const comment = save.parentElement.querySelector("input");
  comment.addEventListener("input", () => (save.hidden = false));
  comment.addEventListener("keydown", (event) => {
    if (event.key === "Enter" && !save.hidden) save.click();
  });
}
