// Sort the table of results by a click on a heading. Cells without a value stay last in both directions.
const results = document.getElementById("results");
const headings = results ? [...results.tHead.rows[0].cells] : [];
const collator = new Intl.Collator("en", { numeric: true });

function sortBy(heading) {
  const sign = heading.getAttribute("aria-sort") === "ascending" ? -1 : 1;
  const numeric = heading.classList.contains("number");
  const text = (row) => row.cells[heading.cellIndex].textContent;
  const rows = [...results.tBodies[0].rows].sort((first, second) => {
    const [a, b] = [text(first), text(second)];
    if (a === "-" || b === "-") return (a === "-") - (b === "-");
    return sign * ((numeric && parseFloat(a) - parseFloat(b)) || collator.compare(a, b));
  });
  for (const row of rows) results.tBodies[0].append(row);
  for (const other of headings) other.removeAttribute("aria-sort");
  heading.setAttribute("aria-sort", sign > 0 ? "ascending" : "descending");
}

for (const heading of headings) {
  const button = document.createElement("button"); // reachable by keyboard
  button.append(...heading.childNodes);
  heading.append(button);
  heading.addEventListener("click", () => sortBy(heading));
}
