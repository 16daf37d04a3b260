// Figures sort by value, and words such as "time limit" come after them in either direction.
const words = new Intl.Collator(undefined, { numeric: true });

function sortKey(cell) {
  const text = cell.textContent.trim();
  const figure = cell.classList.contains("n") ? text.replace("−", "-").replace(/^[(<>]/, "") : "";
  return { text, value: parseFloat(figure) };
}

function compare(a, b, direction) {
  if (isNaN(a.value) !== isNaN(b.value)) return isNaN(a.value) ? 1 : -1;
  return direction * (isNaN(a.value) ? words.compare(a.text, b.text) : a.value - b.value);
}

document.addEventListener("click", (event) => {
  const heading = event.target.closest(".sortable th[scope=col]");
  if (!heading) return;
  const direction = heading.getAttribute("aria-sort") === "ascending" ? -1 : 1;
  for (const other of heading.parentElement.cells) other.removeAttribute("aria-sort");
  heading.setAttribute("aria-sort", direction > 0 ? "ascending" : "descending");
  const body = heading.closest("table").tBodies[0];
  const rows = Array.from(body.rows, (row) => [sortKey(row.cells[heading.cellIndex]), row]);
  rows.sort(([a], [b]) => compare(a, b, direction));
  body.replaceChildren();
  for (const [, row] of rows) body.append(row);
});
