"""The checks that judge every answer from x and y alone, and the protocols that apply them."""
