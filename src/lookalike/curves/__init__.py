"""Following one catheter, guidewire or vessel through an X-ray sequence (Peng Chu, 2020, chapter 2)."""
