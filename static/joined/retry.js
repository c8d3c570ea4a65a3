// Follows the joined script, inline, and asks for it again if it has not run:
// a front server that limits requests lets it through a moment later. Every
// challenge page holds this text, so it is short.
{
  /** @type {any} */
  const first = document.currentScript?.previousElementSibling;
  const root = document.documentElement;
  let tries = 0;
  /** @param {Event} [failure] */
  const again = first.onerror = (failure) => {
    if (failure) root.hidden = false;
    if (++tries < 6) setTimeout(() => root.dataset.ran || first.after(Object.assign(document.createElement("script"), { src: first.src, onerror: again })), 600 * tries);
  };
  if (!first.defer && !root.dataset.ran) again();
}
