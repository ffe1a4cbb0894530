"""The papers' studies and the validation pack. The overnight path imports none of this."""
