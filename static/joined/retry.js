// Follows the joined script, inline, and asks for it again if it has not run:
// a front server that limits requests lets it through a moment later. Every
// challenge page holds this text, so it is short.
{
  /** @type {any} */
  const first = document.currentScript?.previousElementSibling;
  let tries = 0;
  const again = () => ++tries < 6 && setTimeout(() =>
    first.after(Object.assign(document.createElement("script"), { src: first.src, onerror: again })), 600 * tries);
  if (!("ran" in first.dataset)) again();
}
