// Sorts and copies the tables, and copies the journal line.

const words = new Intl.Collator("en", { numeric: true });

// By the first number in each cell, if both have one. Empty cells go last either way.
function compared(one, other, sign) {
  if (!one || !other) return !one - !other;
  const difference = parseFloat(one) - parseFloat(other);
  return sign * (Number.isNaN(difference) ? words.compare(one, other) : difference);
}

function sortBy(heading) {
  const body = heading.closest("table").tBodies[0], sign = heading.getAttribute("aria-sort") === "ascending" ? -1 : 1;
  for (const other of heading.parentElement.cells) other.removeAttribute("aria-sort");
  heading.setAttribute("aria-sort", sign > 0 ? "ascending" : "descending");
  const cell = (row) => row.cells[heading.cellIndex].textContent;
  body.append(...[...body.rows].sort((one, other) => compared(cell(one), cell(other), sign)));
}

// A spreadsheet takes the plain form and a word processor the other. `navigator.clipboard` is missing from a page
// that a lab's server hands out without TLS, so this goes through the older command.
function copy(button, plain, html) {
  document.addEventListener("copy", (event) => {
    event.clipboardData.setData("text/plain", plain);
    event.clipboardData.setData("text/html", `<meta charset="utf-8">${html}`);
    event.preventDefault();
  }, { once: true });
  button.textContent = document.execCommand("copy") ? "Copied" : "Not allowed to copy";
  setTimeout(() => { button.textContent = "Copy"; }, 2000);
}

function copyRows(button, table) {
  const shown = [...table.rows].filter((row) => row.offsetParent !== null), bare = document.createElement("table");
  const texts = shown.map((row) => [...row.cells].map((cell) => cell.textContent));
  for (const cells of texts) {
    const row = bare.insertRow();
    cells.forEach((text) => { row.insertCell().textContent = text; });
  }
  copy(button, texts.map((cells) => cells.join("\t") + "\n").join(""), bare.outerHTML);
}

for (const section of document.querySelectorAll(".of-table")) {
  const rows = section.querySelector(".rows"), button = section.querySelector(".copy");
  for (const heading of rows.querySelectorAll("th")) {
    heading.onclick = () => sortBy(heading);
    heading.onkeydown = (event) => event.key === "Enter" && sortBy(heading);
  }
  button.onclick = () => copyRows(button, rows.firstElementChild);
  section.querySelector("[type=checkbox]")?.addEventListener("change", ({ target }) => {
    rows.classList.toggle("hiding", !target.checked);
  });
}

for (const button of document.querySelectorAll(".of-journaltext .copy")) {
  const line = button.closest("section").querySelector(".journal");
  button.onclick = () => copy(button, line.dataset.plain, line.innerHTML);
}
