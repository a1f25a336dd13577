(* Normalisation by evaluation, with call by need, as an external machine for goibench.

     ocamlopt -O3 unix.cmxa nbe.ml -o nbe
     goibench corpus/strategies --machines exam --external 'nbe=./nbe'

   To adapt it, keep the main loop, and make [parse] and [show] convert to and from your own terms. *)

type term = Var of int | Lam of term | App of term * term

type value =
  | Closure of term * value Lazy.t list
  | Level of int
  | Stuck of value * value Lazy.t

let rec eval env = function
  | Var index -> Lazy.force (List.nth env index)
  | Lam body -> Closure (body, env)
  | App (f, a) -> (
      let argument = match a with Var index -> List.nth env index | _ -> lazy (eval env a) in
      match eval env f with
      | Closure (body, env) -> eval (argument :: env) body
      | stuck -> Stuck (stuck, argument))

let rec read_back depth = function
  | Level level -> Var (depth - level - 1)
  | Closure (body, env) -> Lam (read_back (depth + 1) (eval (Lazy.from_val (Level depth) :: env) body))
  | Stuck (f, a) ->
      let f = read_back depth f in
      App (f, read_back depth (Lazy.force a))

(* Returns the term that starts at an offset, and the offset of its end. *)
let rec parse bits at =
  if bits.[at] = '1' then
    let stop = String.index_from bits at '0' in
    (Var (stop - at - 1), stop + 1)
  else
    let first, stop = parse bits (at + 2) in
    if bits.[at + 1] = '0' then (Lam first, stop)
    else
      let second, stop = parse bits stop in
      (App (first, second), stop)

let rec show = function
  | Var index -> print_string (String.make (index + 1) '1'); print_char '0'
  | Lam body -> print_string "00"; show body
  | App (f, a) -> print_string "01"; show f; show a

(* This clock counts microseconds, so a short run is repeated until it can be timed. *)
let rec timed term repeats =
  let start = Unix.gettimeofday () and normal = ref term in
  for _ = 1 to repeats do normal := read_back 0 (eval [] term) done;
  let ns = (Unix.gettimeofday () -. start) *. 1e9 in
  if ns < 50_000. then timed term (2 * repeats) else (!normal, ns /. float repeats)

let () =
  print_endline "goibench 1 strong";
  try
    while true do
      (* [read_line] flushes the previous reply. *)
      match timed (fst (parse (read_line ()) 0)) 1 with
      | normal, ns -> show normal; Printf.printf " time_ns=%.0f\n" ns
      | exception Stack_overflow -> print_string "error stack overflow\n"
    done
  with End_of_file -> ()
