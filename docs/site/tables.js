// On a phone, style.css stacks the cells of a wide table. Each then needs its column's heading.
addEventListener("DOMContentLoaded", () => {
  for (const table of document.querySelectorAll("table.docutils")) {
    const headings = [...table.querySelectorAll("thead th")].map((cell) => cell.textContent.trim());
    const names = [...table.querySelectorAll("td:first-child code .pre")];
    if (headings.length < 3 && !names.some((name) => name.textContent.length > 20)) continue;
    table.classList.add("wide");
    for (const cell of table.querySelectorAll("td")) cell.dataset.heading = headings[cell.cellIndex];
  }
});
