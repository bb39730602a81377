"use strict";

// What screen readers need, in the parts of REST framework's page that no template block reaches.
document.documentElement.lang = "en";
for (const inner of document.querySelectorAll("[role=main] [role=main]")) inner.role = "region";
for (const button of document.querySelectorAll(".format-selection button")) button.ariaLabel = "Choose a format";
