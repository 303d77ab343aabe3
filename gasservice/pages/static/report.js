// A report draws the page that is embedded in it.

showPage(JSON.parse(document.getElementById("page").textContent));
