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

for (const form of document.querySelectorAll("form[data-once]")) {
  const setBusy = (busy) => form.querySelectorAll("button").forEach((b) => (b.disabled = busy));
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

for (const card of document.querySelectorAll("[data-job]")) {
  const poll = async () => {
    try {
      const response = await fetch(card.dataset.job, { headers: { Accept: "application/json" } });
      if (response.status < 500) {
        const job = await response.json();
        if (!["queued", "running"].includes(job.status)) return location.reload();
        card.querySelector("progress").value = job.progress;
      }
    } catch {
      // The server may be restarting. The job outlives that, so keep asking.
    }
    setTimeout(poll, 700);
  };
  poll();
}
