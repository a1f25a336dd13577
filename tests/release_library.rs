//! A program written against the library of commit be17eec. It uses each of its items, and must not
//! change.

use std::error::Error;
use std::time::Duration;

use goibench::{
    Answer, Count, CsvError, Engine, Machine, Method, Options, Outcome, Prediction, ReadError, Row,
    RowReader, RowWriter, Status, Term, Unfinished, UnknownMachine, predict,
};

fn is_shareable<T: Clone + std::fmt::Debug + Send + Sync>() {}

#[test]
fn terms_machines_and_predictions() -> Result<(), Box<dyn Error>> {
    let term: Term = r"(\x.x x) (\y.y)".parse()?;
    assert!(term.is_closed() && term.size() == 7 && term.to_string().parse::<Term>()? == term);
    assert_eq!(Term::from_blc("01000110100010")?.hash(), term.hash());
    let fault: ReadError = "\n(".parse::<Term>().unwrap_err();
    assert!(fault.line() == Some(2) && !fault.cause().is_empty());
    let _: UnknownMachine = "none".parse::<Machine>().unwrap_err();

    let mut options = Options::default();
    (options.engine, options.depth, options.seed) = (Engine::Interp, 0u32, 1u64);
    (options.max_steps, options.timeout, options.max_memory) =
        (100u64, Duration::from_secs(60), 1u64 << 20);
    let (copy, iam) = (
        options,
        Machine::all()
            .find(|machine| machine.name() == "iam")
            .unwrap(),
    );
    let Outcome {
        status,
        reason,
        answer,
        steps,
        rules,
        peak_cells,
        peak_space,
        peak_bytes,
        method,
        time,
        compile_time,
        ..
    } = iam.run(&term, &copy);
    assert_eq!(
        (status, reason, method, status.is_limit()),
        (Status::Ok, None::<&'static str>, Method::Interp, false)
    );
    assert_eq!(
        (rules.iter().map(|&(_, count)| count).sum::<u64>(), steps),
        (12, 12)
    );
    let _: (u64, Duration, Duration) = (peak_bytes, time, compile_time);
    assert_eq!(
        (&answer, "lambda:5".parse::<Answer>()?),
        (&Some(Answer::Lambda(5u32)), Answer::Lambda(5))
    );

    let Prediction {
        answer: foreseen,
        steps: count,
        peak_cells: cells,
        peak_space: space,
        ..
    } = predict(&term, &options)?;
    assert_eq!(
        (Some(foreseen), &count, cells, space),
        (answer, &Count::from(12u64), peak_cells, peak_space)
    );
    assert!(
        count.to_u64() == Some(12)
            && count.log10() > 1.0
            && count.to_string().parse::<Count>()? == count
    );

    let exam: Machine = "exam".parse()?;
    assert_eq!(exam.run(&term, &options).answer, Some(Answer::Normal(2u64)));
    assert_eq!(exam.normal_form(&term, &options)?.to_string(), r"\y.y");
    let Unfinished { status, reason, .. } = iam.normal_form(&term, &options).unwrap_err();
    assert!(status == Status::Unsupported && reason.is_some());

    let _ = [Engine::Auto, Engine::Jit];
    let _ = (
        [Method::Jit, Method::Predict],
        [
            Status::StepLimit,
            Status::Timeout,
            Status::MemoryLimit,
            Status::Error,
        ],
    );
    let _ = [
        Answer::Free {
            name: "a".into(),
            arguments: 0u64,
        },
        Answer::Bound {
            abstraction: 0u64,
            arguments: 0u64,
        },
    ];
    is_shareable::<(
        Term,
        Machine,
        Options,
        Outcome,
        Prediction,
        Row,
        Unfinished,
        ReadError,
        CsvError,
    )>();
    Ok(())
}

#[test]
fn rows() -> Result<(), Box<dyn Error>> {
    let mut reader = RowReader::open(concat!(
        env!("CARGO_MANIFEST_DIR"),
        "/tests/release/results.csv"
    ))?;
    let row: Row = reader.next().unwrap()?;
    let _: [&String; 9] = [
        &row.term,
        &row.family,
        &row.hash,
        &row.machine,
        &row.rules,
        &row.shard,
        &row.computer,
        &row.release,
        &row.flags,
    ];
    let _: [Option<u64>; 8] = [
        row.param,
        row.size,
        row.peak_bytes,
        row.runs,
        row.time_ns,
        row.time_min_ns,
        row.compile_ns,
        row.position,
    ];
    let _: [&Option<Count>; 3] = [&row.steps, &row.peak_cells, &row.peak_space];
    let _: (u32, Option<Method>, Status, &Option<Answer>) =
        (row.depth, row.engine, row.status, &row.result);

    let mut text = Vec::new();
    let mut writer = RowWriter::new(&mut text)?;
    writer.write(&row)?;
    writer.flush()?;
    drop(writer);
    let mut again = RowReader::new(std::io::Cursor::new(text), "again")?;
    assert!(again.next().transpose()? == Some(row) && again.next().is_none() && !again.is_torn());
    Ok(())
}
