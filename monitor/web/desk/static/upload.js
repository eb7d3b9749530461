// Says beside the field that a file is too large, before the daemon has to refuse the whole request.
const input = document.querySelector("input[data-largest]");
input.addEventListener("change", () => {
  input.setCustomValidity(input.files[0]?.size > input.dataset.largest ? input.dataset.tooLarge : "");
  input.reportValidity();
});
