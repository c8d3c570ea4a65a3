// The captcha's page for an offline solver. Opened from a sandboxed widget it is
// sandboxed too, and may neither download nor submit a form, so this does both jobs.

/** @type {HTMLFormElement | null} */
const form = document.querySelector("#answer");
/** @type {HTMLElement | null} */
const status = document.querySelector("#status");

if (form && status) {
  for (const link of form.getElementsByTagName("a")) {
    link.removeAttribute("download");
    link.target = "_blank";
    const command = Object.assign(document.createElement("code"), { dir: "ltr", textContent: `curl -O ${link.href}` });
    link.parentElement?.append(document.createElement("br"), command);
  }
  // A sandbox sends no submit event, but Enter still clicks the button.
  form.querySelector("[type=submit]")?.addEventListener("click", (event) => {
    event.preventDefault();
    if (form.reportValidity()) send(form, status).catch(() => (status.textContent = status.dataset.offline ?? ""));
  });
}

/**
 * Hands in the answer, and passes the token that it earns to the widget.
 * @param {HTMLFormElement} form
 * @param {HTMLElement} status
 */
async function send(form, status) {
  const body = new URLSearchParams(/** @type {any} */ (new FormData(form)));
  const response = await fetch(`${location.origin}/widget/answer${location.search}`, { method: "POST", body });
  const proof = await response.json();
  if (!response.ok) return void (status.textContent = `${status.dataset.refused} (${proof.error})`);
  form.remove();
  const widget = opener && !opener.closed && opener.parent !== opener ? opener : null;
  widget?.postMessage(proof, location.origin);
  status.textContent = status.dataset[widget ? "handed" : "copy"] ?? "";
  status.after(Object.assign(document.createElement("pre"), { id: "proof", dir: "ltr", textContent: proof.token }));
}
