-- Checks whether a word over 1 and 2 is a palindrome. It halts on a blank if so, else on a letter.
-- A erases the first letter; B and C carry a 1 or a 2 to the end; D and E match it; F walks back.
@param n = 0..4
---0RB0RC_0LD1RB2RB_0LE1RC2RC_---0LF---_------0LF_0RA1LF2LF 12^n 1 => 0
---0RB0RC_0LD1RB2RB_0LE1RC2RC_---0LF---_------0LF_0RA1LF2LF 1^n 12 1^n => 2
